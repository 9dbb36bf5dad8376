package lab

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
)

var probes = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

func (p *Process) get(ctx context.Context, route string) (status int, body string, err error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, p.URL()+route, nil)
	if err != nil {
		return 0, "", err
	}
	resp, err := probes.Do(req)
	if err != nil {
		return 0, "", err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	return resp.StatusCode, strings.TrimSpace(string(text)), err
}

// Ask returns nil if a route of the process answers 200.
func (p *Process) Ask(ctx context.Context, route string) error {
	status, body, err := p.get(ctx, route)
	if err == nil && status != http.StatusOK {
		return fmt.Errorf("%d: %s", status, body)
	}
	return err
}

// AwaitReady waits until the process can serve, or has ended.
func (p *Process) AwaitReady(ctx context.Context) error {
	return await.Success(ctx, p.Name+" to be ready", func(ctx context.Context) error {
		if !p.Running() {
			return nil
		}
		return p.Ask(ctx, "/readyz")
	})
}

// RequireUnready returns nil if the process answers /readyz with 503, or no longer listens.
func (p *Process) RequireUnready(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	status, _, err := p.get(ctx, "/readyz")
	switch {
	case errors.Is(err, syscall.ECONNREFUSED), errors.Is(err, syscall.ECONNRESET), errors.Is(err, io.EOF):
		return nil
	case err == nil && status != http.StatusServiceUnavailable:
		return fmt.Errorf("/readyz answered %d", status)
	}
	return err
}

// Metrics has the sum of each metric over its labels.
type Metrics map[string]float64

// Metrics reads the process's metrics.
func (p *Process) Metrics(ctx context.Context) (Metrics, error) {
	status, body, err := p.get(ctx, "/metrics")
	if err != nil || status != http.StatusOK {
		return nil, errors.Join(fmt.Errorf("reading the metrics of %s: status %d", p.Name, status), err)
	}
	metrics := Metrics{}
	for line := range strings.SplitSeq(body, "\n") {
		value, err := strconv.ParseFloat(line[strings.LastIndex(line, " ")+1:], 64)
		if end := strings.IndexAny(line, "{ "); err == nil && end > 0 {
			metrics[line[:end]] += value
		}
	}
	return metrics, nil
}

// Members returns the identities of some nodes, from their data directories.
func Members(nodes []*Process) (members []string, err error) {
	for _, p := range nodes {
		var identity struct{ Member string }
		text, err := os.ReadFile(filepath.Join(p.Disk.data(), "identity.json"))
		if err == nil {
			err = json.Unmarshal(text, &identity)
		}
		if err != nil || identity.Member == "" {
			return nil, errors.Join(fmt.Errorf("%s has no identity", p.Name), err)
		}
		members = append(members, identity.Member)
	}
	return members, nil
}
