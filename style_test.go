package orthant

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// hidesAStatement reports whether the header of an if, a switch or a for does work that a reader would
// overlook. A header may only declare a value that the tests use, or assign the err that they test.
func hidesAStatement(header ast.Stmt, tests ...ast.Node) bool {
	if header == nil {
		return false
	}
	assignment, ok := header.(*ast.AssignStmt)
	if !ok {
		return true
	}
	return !slices.ContainsFunc(assignment.Lhs, func(target ast.Expr) bool {
		name, ok := target.(*ast.Ident)
		return ok && (assignment.Tok == token.DEFINE || name.Name == "err") && mentions(tests, name.Name)
	})
}

func mentions(nodes []ast.Node, name string) bool {
	for _, node := range nodes {
		for child := range ast.Preorder(node) {
			if id, ok := child.(*ast.Ident); ok && id.Name == name {
				return true
			}
		}
	}
	return false
}

// hiddenStatements returns the places in a file where a header hides a statement.
func hiddenStatements(file *ast.File) (places []token.Pos) {
	for node := range ast.Preorder(file) {
		hides := false
		switch s := node.(type) {
		case *ast.IfStmt:
			hides = hidesAStatement(s.Init, s.Cond)
		case *ast.SwitchStmt:
			hides = hidesAStatement(s.Init, switchTests(s)...)
		case *ast.ForStmt: // it may also declare what only its body uses
			hides = hidesAStatement(s.Init, s)
		}
		if hides {
			places = append(places, node.Pos())
		}
	}
	return places
}

func switchTests(s *ast.SwitchStmt) (tests []ast.Node) {
	if s.Tag != nil {
		return []ast.Node{s.Tag}
	}
	for _, clause := range s.Body.List {
		for _, test := range clause.(*ast.CaseClause).List {
			tests = append(tests, test)
		}
	}
	return tests
}

func TestNoHeaderHidesAStatement(t *testing.T) {
	files := token.NewFileSet()
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, place := range hiddenStatements(file) {
			t.Errorf("%s: move the statement in this header to a line of its own", files.Position(place))
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestHiddenStatementsAreToldFromTestedValues(t *testing.T) {
	for code, want := range map[string]int{
		"if err := f(); err != nil {}":         0,
		"if v, err = f(); err != nil {}":       0,
		"for i := 0; i < n; i++ {}":            0,
		"switch v := f(); { case v > 0: }":     0,
		"if mu.Unlock(); err != nil {}":        1,
		"if s = append(s, v); len(s) > 0 {}":   1,
		"if v := f(); other {}":                1,
		"switch s = s[1:]; { case v > 0: }":    1,
		"for c.Pull(); wait(); c.Pull() {}":    1,
		"if _ = f(); len(result) == 0 { f() }": 1,
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p; func _() {"+code+"}", 0)
		if err != nil {
			t.Fatal(err)
		}
		if got := len(hiddenStatements(file)); got != want {
			t.Errorf("%s: got %d hidden statements, want %d", code, got, want)
		}
	}
}
