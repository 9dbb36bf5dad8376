//go:build web

package e2e

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/internal/cli/demo"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

var screenshots = flag.String("screenshots", "", "directory that gets a picture of each step of the console's tests")

// settle waits until the page has drawn all that it was asked to, and takes a picture if any are wanted.
func (b *browser) settle(picture string) {
	b.t.Helper()
	b.await(`$("#curl") !== null && $("[aria-busy=true]") === null`)
	b.keep(picture)
}

func (b *browser) keep(picture string) {
	if *screenshots != "" && picture != "" {
		testkit.OK(b.t, os.WriteFile(filepath.Join(*screenshots, picture+".png"), b.screenshot(), 0o644))
	}
}

// asks does something on the page that must change its query to one of the given kind. It then runs the
// command that the page offers, and holds the page to that command's answer.
func (b *browser) asks(kind, picture string, act func()) answer {
	b.t.Helper()
	before := b.eval(`$("#curl").textContent`)
	act()
	b.await(`$("#curl").textContent !== %q && $("#curl").textContent.includes("/%s ")`, before, kind)
	b.settle(picture)
	command := b.eval(`$("#curl").textContent`)
	var want answer
	// A split changes the shards under both, and the page follows at its next poll.
	testkit.Eventually(b.t, func() (err error) {
		want, err = b.agreesWith(command)
		return err
	})
	return want
}

// agreesWith runs a curl command, and returns an error unless the page shows its results and its shards.
func (b *browser) agreesWith(command string) (answer, error) {
	shell := exec.Command("sh", "-c", command)
	shell.Env = append(os.Environ(), "ORTHANT_TOKEN="+readToken, "no_proxy=*")
	body := testkit.Must(shell.Output())
	want := reply{body: body}.answer()
	ids, asked := want.ids(), gjson.GetBytes(body, "stats.shards_asked.0").String()
	if got := b.eval(`$$("#answer li[data-id]").map(li => li.dataset.id)`); got != strings.Join(ids[:min(len(ids), 100)], ",") || len(ids)+want.Count == 0 {
		return want, fmt.Errorf("the page lists %.300s, and %s gives %.300s", got, command, body)
	}
	// Which further shards a ranking asks depends on the order of their answers, but the first does not.
	if b.eval(`$("#answer .asked[data-shard='%s']") !== null && $$("#answer .strip i").length === %d &&
		$(".figures b").textContent === $$("#answer .asked").length + " of %[2]d"`, asked, want.Stats.Total) != "true" {
		return want, fmt.Errorf("the page shows %s, and %s gives %s", b.eval(`$(".cost").innerHTML`), command, gjson.GetBytes(body, "stats"))
	}
	return want, nil
}

// paints waits until a canvas has at least so many pixels whose r, g and b meet a condition.
func (b *browser) paints(canvas string, least int, condition string) {
	b.t.Helper()
	b.await(`(c => new Uint32Array(c.getContext("2d").getImageData(0, 0, c.width, c.height).data.buffer))($(%q))
		.filter(p => ((r, g, b) => %s)(p & 255, p >> 8 & 255, p >> 16 & 255)).length >= %d`, canvas, condition, least)
}

const (
	blue  = "b > 200 && r < 100"
	coral = "r > 240 && g < 120 && b > 110"
)

func TestTheConsoleRunsEachQuery(t *testing.T) {
	a, _ := startDev(t, 3, "")
	testkit.Must(demo.Load(t.Context(), a.client()))
	a.awaitPublished("cities")
	b := startBrowser(t)
	b.visit(a.url)
	b.settle("first")
	b.paints("#backdrop", 5000, blue)
	b.await(`$("#facts").textContent.startsWith("24,323 objects") && $$("#cluster .alive").length === 3`)
	b.await(`$$("#cluster .leader").length === $$("#answer .strip i").length`)

	b.asks("nearest", "", func() { b.clickAt(b.spot("#overlay", 0.2, 0.4)) })
	if got := b.asks("nearest", "nearest", func() { b.enter("#point", "2.2945, 48.8584") }); got.Stats.Queried >= got.Stats.Total {
		t.Errorf("no shard was pruned: %+v", got.Stats)
	}
	b.await(`$$("#answer .pruned").length > 0 && $("#answer ol").textContent.includes("Paris")`)
	b.paints("#overlay", 20, coral)

	b.asks("search", "", func() { b.click("#tools :nth-child(2)") })
	found := b.asks("search", "range", func() { b.drag(b.spot("#overlay", 0.5, 0.5), b.spot("#overlay", 0.56, 0.58)) })
	if counted := b.asks("aggregate", "", func() { b.choose("#controls select", "total population") }); counted.Count != len(found.Results) {
		t.Errorf("the box lists %d and counts %d", len(found.Results), counted.Count)
	}
	b.await(`$("#answer data").textContent === "%d"`, len(found.Results))

	first := b.asks("top", "", func() { b.click("#tools :nth-child(3)") })
	const curve = ".term:nth-child(2) svg"
	second := b.asks("top", "", func() { b.drag(b.spot(curve+" circle:nth-child(2)", 0.5, 0.5), b.spot(curve, 0.4, 0.8)) })
	if fmt.Sprint(first.ids()) == fmt.Sprint(second.ids()) {
		t.Errorf("another curve gave the same ranking, %v", first.ids())
	}
	b.asks("top", "top", func() { b.clickAt(b.spot(curve, 0.15, 0.2)); b.click("#zoom-answer") })
	b.await(`$$("%s circle").length === 5`, curve)

	b.asks("skyline", "", func() { b.click("#tools :nth-child(4)") })
	front := b.asks("skyline", "skyline", func() {
		b.enter("#point", "8.54, 47.37")
		b.settle("")
		b.click("#zoom-answer")
	})
	b.await(`$$(".front circle").length === %d`, len(front.Results))

	b.resize(390, 844)
	b.click("#zoom-all")
	b.settle("phone")
	b.await(`document.documentElement.scrollWidth === 390`)
	b.enter("#filter", `{"population": {"near": 1}}`)
	b.await(`$(".refusal").textContent.includes("near")`)
}

func TestTheConsoleOnOtherCollections(t *testing.T) {
	a := startGuardedDev(t)
	create := func(name, definition, objects string) {
		a.want(201, "PUT", name, definition, "Authorization", "Bearer "+adminToken)
		a.want(200, "POST", name+"/objects", objects, "Authorization", "Bearer "+adminToken, "Content-Type", ndjson)
	}
	b := startBrowser(t)
	open := func(name, facts, picture string) {
		b.visit(a.url + "/#" + name)
		b.await(`$("#collection").value === %q && $("#facts").textContent.startsWith(%q)`, name, facts)
		b.settle(picture)
	}

	b.visit(a.url)
	b.await(`$("dialog").open`)
	b.keep("token")
	b.enter("#token", "wrong")
	b.await(`$("dialog").open && $("#token-reason").textContent.includes("refused")`)
	b.enter("#token", readToken)
	b.await(`!$("#welcome").hidden && $$("#cluster .alive").length === 1`)
	b.keep("welcome")

	create("empty", "", "")
	b.await(`$("#drawn").textContent === "nothing here" && $("#answer").textContent.includes("Nothing matches")`)

	const markup = `<img src=x onerror=alert(1)> it's`
	create("marked", fmt.Sprintf(`{"space":"cartesian","dimensions":[%q,"y"]}`, markup),
		fmt.Sprintf(`{"id":%q,"geometry":{"type":"Polygon","coordinates":[[[0,0],[4,0],[4,3],[0,0]]]},"properties":{"name":%[1]q,"n":12345678901234567890}}`, markup)+
			"\n"+`{"id":"b","box":{"min":[5,1],"max":[6,4]}}`)
	open("marked", "2 objects", "shapes")
	b.asks("skyline", "", func() { b.click("#tools :nth-child(4)") })
	b.await(`$$("img").length === 1 && [%q, "12345678901234567890"].every(text => $("#answer ol").textContent.includes(text))`, markup)

	create("line", `{"space":"cartesian","dimensions":["t"]}`, rows(50, func(i int) string { return fmt.Sprintf(`{"id":"p%d","point":[%d]}`, i, i*i) }))
	open("line", "50 objects", "")
	b.asks("nearest", "line", func() { b.clickAt(b.spot("#overlay", 0.2, 0.3)) })

	// Too many to draw one by one: 200 piles of 160, which the cells of any grid must count in whole piles.
	create("piles", `{"space":"cartesian","dimensions":["a","b","c"]}`, rows(32000, func(i int) string {
		return fmt.Sprintf(`{"id":"p%d","point":[%d,%d,%d]}`, i, i%20, i/20%10, i/200)
	}))
	open("piles", "32,000 objects", "density")
	b.await(`$("#drawn").textContent === "up to 160 objects a cell"`)
	b.paints("#backdrop", 2000, "b > 240 && g > 200")
	b.choose("#axes label:last-child select", "c")
	b.asks("search", "", func() { b.click("#tools :nth-child(2)") })
	b.asks("search", "", func() { b.drag(b.spot("#overlay", 0.3, 0.3), b.spot("#overlay", 0.4, 0.4)) })
	b.await(`/"min":\[[\d.]+,null,[\d.]+\]/.test($("#curl").textContent)`)
}
