package consensus

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store"
)

// This file watches the disk. stall.go and lag.go judge what it sees, and resign.go acts on that.

const (
	// probeFile, in Config.Dir, is written and synced every probeInterval. So an idle node notices a stall
	// before a write does, and a slow disk can be told from large writes.
	probeFile     = "probe"
	probeInterval = time.Second
	judgeInterval = 100 * time.Millisecond
)

// A disk holds what a host knows of the disk under its databases.
type disk struct {
	stall atomic.Pointer[error]

	mu sync.Mutex
	// troubleSince is when the first probe began that has not been followed by a quick one. It is zero if the last was quick.
	troubleSince time.Time
	probeErr     error
	synced       time.Time // when a probe last succeeded
	slow         slowRun

	spareAt atomic.Int64 // the latest resignation.spareAt of any group
	probing atomic.Bool  // a peer's probe is under way
}

// Stall returns why the disk does not complete writes in time, or nil. It never waits for the disk.
func (h *Host) Stall() error {
	if err := h.disk.stall.Load(); err != nil {
		return *err
	}
	return nil
}

// watchDisk keeps Stall up to date, and resigns the leads while there is one, until the host closes.
func (h *Host) watchDisk() {
	h.running.Go(h.probeLoop)
	var judge stallJudge
	var resigning, comparing atomic.Bool
	for wait.For(h.ctx, judgeInterval) {
		now := time.Now()
		state := h.observeDisk(now)
		stall := judge.look(state, now)
		h.disk.stall.Store(&stall)
		if stall != nil && resigning.CompareAndSwap(false, true) {
			h.running.Go(func() {
				defer resigning.Store(false)
				h.resignLeads()
				wait.For(h.ctx, resignInterval)
			})
		}
		if stall == nil && state.slow.betterSync() > 0 && comparing.CompareAndSwap(false, true) {
			h.running.Go(func() {
				defer comparing.Store(false)
				h.resignIfLagging()
			})
		}
	}
}

// resignIfLagging compares the disk with the peers' twice, since one lucky sync on a shared disk shows nothing.
func (h *Host) resignIfLagging() {
	groups := h.Groups()
	quick := h.quickPeers(groups)
	if !slices.ContainsFunc(groups, func(g *Group) bool { return g.successors(quick) != nil }) {
		wait.For(h.ctx, lagPause)
		return
	}
	if wait.For(h.ctx, resignInterval) && h.observeDisk(time.Now()).slow.betterSync() > 0 {
		h.resignLeads()
	}
}

func (h *Host) observeDisk(now time.Time) diskState {
	state := diskState{stateWait: h.state.Waiting()}
	state.logWait, state.logBytes = h.logs.Waiting()
	h.disk.mu.Lock()
	defer h.disk.mu.Unlock()
	state.probeErr = h.disk.probeErr
	state.slow = h.disk.slow
	state.sinceSync = now.Sub(h.disk.synced)
	if !h.disk.troubleSince.IsZero() {
		state.probeWait = now.Sub(h.disk.troubleSince)
	}
	return state
}

func (h *Host) probeLoop() {
	d := &h.disk
	for {
		began := time.Now()
		d.mu.Lock()
		if d.troubleSince.IsZero() {
			d.troubleSince = began
		}
		d.mu.Unlock()

		err := h.probe()
		took := time.Since(began)
		pause := judgeInterval
		d.mu.Lock()
		d.probeErr = err
		if err == nil {
			d.synced = time.Now()
		}
		d.slow = d.slow.with(began, took)
		if err == nil && took < slowSync {
			d.troubleSince = time.Time{}
			pause = probeInterval
			if took >= laggingSync {
				pause /= 4
			}
		}
		d.mu.Unlock()
		if !wait.For(h.ctx, pause) {
			return
		}
	}
}

var errDiskFull = errors.New("it is full")

// probe makes one small write durable. Nothing depends on what it writes, so its failure loses nothing.
func (h *Host) probe() error {
	if free, err := store.FreeBytes(h.config.Dir); err == nil && free < h.config.KeepFree {
		return errDiskFull
	}
	file, err := os.OpenFile(filepath.Join(h.config.Dir, probeFile), os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err := file.WriteAt([]byte{'\n'}, 0); err != nil {
		return err
	}
	return syncData(file)
}

// serveDiskProbe answers once this node's disk has completed a write that began after the call.
func (h *Host) serveDiskProbe(context.Context, *rpc.None) (*diskProbeReply, error) {
	began := time.Now()
	err := h.Stall()
	if h.leaving.Load() {
		err = errors.New("the node is stopping")
	}
	if err == nil {
		err = h.probeForPeer()
	}
	if err != nil {
		return nil, fault.New(fault.Unavailable, "%s cannot take over: %v", h.config.Member, err)
	}
	return &diskProbeReply{Took: time.Since(began)}, nil
}

// probeForPeer refuses to begin a second probe, so that a hung disk holds up only one thread.
func (h *Host) probeForPeer() error {
	if !h.disk.probing.CompareAndSwap(false, true) {
		return errors.New("its disk is busy")
	}
	defer h.disk.probing.Store(false)
	if err := h.probe(); err != nil {
		return fmt.Errorf("probing its disk: %w", err)
	}
	return nil
}
