package main

import (
	"strings"
	"testing"
)

func TestTheGoIndexesAgree(t *testing.T) {
	var out strings.Builder
	err := run(strings.Fields("-indexes packed,inserted,tidwall -points 5000 -queries 200 -rounds 1"), &out)
	if err != nil || !strings.Contains(out.String(), "| window | Orthant, inserted | 2x tidwall/rtree |") {
		t.Fatalf("got %v and\n%s", err, &out)
	}
}

func TestAWrongAnswerFailsTheRun(t *testing.T) {
	forgetful := func(w *workload) (turn, error) {
		return runTidwall(&workload{w.points[:len(w.points)-1], w.queries, w.side})
	}
	_, err := compare(newWorkload(500, 200), []string{"right", "wrong"}, map[string]contestant{"right": runTidwall, "wrong": forgetful}, 1)
	if err == nil || !strings.Contains(err.Error(), "answers differ") {
		t.Fatalf("got %v", err)
	}
}
