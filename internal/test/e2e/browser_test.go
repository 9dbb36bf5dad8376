//go:build web

package e2e

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A browser is one tab of a headless Chromium, driven over its DevTools pipe.
type browser struct {
	t        *testing.T
	requests *os.File
	replies  *os.File
	reader   *bufio.Reader
	session  string
	calls    int
}

type params = map[string]any

// startBrowser returns a tab in which any uncaught error or breach of the page's security policy fails the test.
func startBrowser(t *testing.T) *browser {
	childReads, requests, err := os.Pipe()
	testkit.OK(t, err)
	replies, childWrites, err := os.Pipe()
	testkit.OK(t, err)
	profile := testkit.Must(os.MkdirTemp("", "chromium"))
	cmd := exec.Command("chromium", "--headless", "--no-sandbox", "--remote-debugging-pipe", "--user-data-dir="+profile, "--hide-scrollbars",
		"--disable-gpu", "--disable-dev-shm-usage", "--no-first-run", "--disable-background-networking", "--disable-component-update",
		"--disable-sync", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "about:blank")
	cmd.ExtraFiles = []*os.File{childReads, childWrites}
	testkit.OK(t, cmd.Start())
	_, _ = childReads.Close(), childWrites.Close()
	t.Cleanup(func() {
		_ = requests.Close() // on which Chromium ends
		defer time.AfterFunc(20*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
		_, _, _ = cmd.Wait(), replies.Close(), os.RemoveAll(profile)
	})

	b := &browser{t: t, requests: requests, replies: replies, reader: bufio.NewReader(replies)}
	var tab struct{ TargetID, SessionID string }
	b.call("Target.createTarget", params{"url": "about:blank"}, &tab)
	b.call("Target.attachToTarget", params{"targetId": tab.TargetID, "flatten": true}, &tab)
	b.session = tab.SessionID
	b.call("Runtime.enable", nil, nil)
	b.call("Log.enable", nil, nil)
	b.resize(1360, 800)
	return b
}

func (b *browser) call(method string, p params, result any) {
	b.t.Helper()
	b.calls++
	request := testkit.Must(json.Marshal(struct {
		ID      int    `json:"id"`
		Session string `json:"sessionId,omitempty"`
		Method  string `json:"method"`
		Params  params `json:"params,omitempty"`
	}{b.calls, b.session, method, p}))
	testkit.Must(b.requests.Write(append(request, 0)))
	testkit.OK(b.t, b.replies.SetReadDeadline(time.Now().Add(2*time.Minute)))
	for {
		text, err := b.reader.ReadBytes(0)
		testkit.OK(b.t, err)
		var message struct {
			ID            int
			Method        string
			Result, Error json.RawMessage
			Params        struct {
				Entry struct{ Source, Level string }
			}
		}
		testkit.OK(b.t, json.Unmarshal(text[:len(text)-1], &message))
		// The network's errors are refusals that the tests ask for.
		if entry := message.Params.Entry; message.Method == "Runtime.exceptionThrown" || entry.Level == "error" && entry.Source != "network" {
			b.t.Errorf("the page failed: %.1000s", text)
		}
		if message.ID != b.calls {
			continue
		}
		if message.Error != nil {
			b.t.Fatalf("%s: %s", method, message.Error)
		}
		if result != nil {
			testkit.OK(b.t, json.Unmarshal(message.Result, result))
		}
		return
	}
}

// eval returns a JavaScript expression's value as text. $ and $$ select one element and all.
func (b *browser) eval(format string, args ...any) string {
	b.t.Helper()
	var reply struct {
		Result struct{ Value, Description string }
	}
	b.call("Runtime.evaluate", params{"expression": "String(" + fmt.Sprintf(format, args...) + ")", "includeCommandLineAPI": true}, &reply)
	return reply.Result.Value + reply.Result.Description
}

// await waits until an expression is true.
func (b *browser) await(format string, args ...any) {
	b.t.Helper()
	testkit.Eventually(b.t, func() error {
		if got := b.eval(format, args...); got != "true" {
			return fmt.Errorf("%s is %.200s on the page\n%.2000s", fmt.Sprintf(format, args...), got, b.eval("document.body.innerText"))
		}
		return nil
	})
}

func (b *browser) visit(url string) { b.call("Page.navigate", params{"url": url}, nil) }

func (b *browser) resize(width, height int) {
	b.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false}, nil)
}

// spot returns the place that lies the given shares across and down an element.
func (b *browser) spot(selector string, across, down float64) (at [2]float64) {
	b.t.Helper()
	b.eval(`$(%q).scrollIntoView({block: "nearest"})`, selector)
	got := b.eval(`(r => [r.x + %v * r.width, r.y + %v * r.height])($(%q).getBoundingClientRect())`, across, down, selector)
	if _, err := fmt.Sscan(strings.Replace(got, ",", " ", 1), &at[0], &at[1]); err != nil {
		b.t.Fatalf("%s: %s", selector, got)
	}
	return at
}

func (b *browser) mouse(kind string, at [2]float64) {
	b.call("Input.dispatchMouseEvent", params{"type": kind, "x": at[0], "y": at[1], "button": "left", "clickCount": 1}, nil)
}

func (b *browser) drag(from, to [2]float64) {
	b.mouse("mousePressed", from)
	if from != to {
		b.mouse("mouseMoved", to)
	}
	b.mouse("mouseReleased", to)
}

func (b *browser) clickAt(at [2]float64) { b.drag(at, at) }

func (b *browser) click(selector string) { b.clickAt(b.spot(selector, 0.5, 0.5)) }

// enter types over an input's text, and presses Enter.
func (b *browser) enter(selector, text string) {
	b.click(selector)
	b.eval("$(%q).select()", selector)
	b.call("Input.insertText", params{"text": text}, nil)
	b.call("Input.dispatchKeyEvent", params{"type": "keyDown", "key": "Enter", "windowsVirtualKeyCode": 13, "text": "\r"}, nil)
}

func (b *browser) choose(selector, option string) {
	b.eval(`($(%q).value = %q, $(%[1]q).dispatchEvent(new Event("change")))`, selector, option)
}

func (b *browser) screenshot() []byte {
	var shot struct{ Data []byte }
	b.eval("document.activeElement.blur()")
	b.call("Page.captureScreenshot", nil, &shot)
	return shot.Data
}
