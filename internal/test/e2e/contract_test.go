package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A contract sends requests to a router, and holds them and their answers to the router's OpenAPI file.
// Places in the file are JSON pointers.
type contract struct {
	api
	file    any
	schemas *jsonschema.Compiler
	// met has the operations that have succeeded.
	met map[string]bool
}

const openAPIURL = "urn:orthant:openapi"

var pointerEscaper, pointerUnescaper = strings.NewReplacer("/", "~1"), strings.NewReplacer("~1", "/")

func newContract(a api, headers ...string) *contract {
	text := a.want(200, "GET", "/openapi.json", "", headers...).body
	c := &contract{api: a, file: testkit.Must(jsonschema.UnmarshalJSON(bytes.NewReader(text))), schemas: jsonschema.NewCompiler(), met: map[string]bool{}}
	// The file lets answers gain fields, for its readers' sake. Here one that it does not list must fail.
	walkJSON(c.file, "", func(at string, node map[string]any) {
		if _, said := node["additionalProperties"]; node["type"] == "object" && node["properties"] != nil && !said && !strings.HasSuffix(at, "/NewObject") {
			node["additionalProperties"] = false
		}
	})
	testkit.OK(a.t, c.schemas.AddResource(openAPIURL, c.file))
	return c
}

func walkJSON(value any, at string, visit func(at string, node map[string]any)) {
	switch value := value.(type) {
	case map[string]any:
		visit(at, value)
		for name, member := range value {
			walkJSON(member, at+"/"+pointerEscaper.Replace(name), visit)
		}
	case []any:
		for i, element := range value {
			walkJSON(element, at+"/"+strconv.Itoa(i), visit)
		}
	}
}

// node returns the object at a place, or nil, and where it really is if the place holds a reference.
func (c *contract) node(at string) (map[string]any, string) {
	value := c.file
	for _, step := range strings.Split(at, "/")[1:] {
		list, _ := value.([]any)
		if i, err := strconv.Atoi(step); err == nil && i < len(list) {
			value = list[i]
		} else {
			fields, _ := value.(map[string]any)
			value = fields[pointerUnescaper.Replace(step)]
		}
	}
	fields, _ := value.(map[string]any)
	if ref, ok := fields["$ref"].(string); ok {
		return c.node(strings.TrimPrefix(ref, "#"))
	}
	return fields, at
}

// operation returns the place of the operation that serves a request, or "".
func (c *contract) operation(method, path string) string {
	paths, _ := c.node("/paths")
	for template := range paths {
		at := "/paths/" + pointerEscaper.Replace(template) + "/" + strings.ToLower(method)
		pattern := regexp.MustCompile(`\{\w+\}`).ReplaceAllString(template, "[^/]+")
		if op, _ := c.node(at); op != nil && regexp.MustCompile("^"+pattern+"$").MatchString(path) {
			return at
		}
	}
	return ""
}

// parameters returns the names that an operation takes.
func (c *contract) parameters(operation string) (names []string) {
	for _, owner := range []string{operation, operation[:strings.LastIndex(operation, "/")]} {
		for i := 0; ; i++ {
			p, _ := c.node(fmt.Sprint(owner, "/parameters/", i))
			if p == nil {
				break
			}
			names = append(names, p["name"].(string))
		}
	}
	return names
}

// fits holds a body to the content that a request body or a response lists.
func (c *contract) fits(at, contentType string, body []byte) error {
	owner, at := c.node(at)
	if owner["content"] == nil && len(body) == 0 {
		return nil
	}
	mediaType, _, _ := mime.ParseMediaType(contentType)
	at += "/content/" + pointerEscaper.Replace(mediaType)
	if listed, _ := c.node(at); listed == nil {
		return fmt.Errorf("the file has no %s", at)
	}
	schema, err := c.schemas.Compile(openAPIURL + "#" + (&url.URL{Fragment: at + "/schema"}).EscapedFragment())
	if err != nil {
		return err
	}
	if strings.HasPrefix(mediaType, "text/") {
		return schema.Validate(string(body))
	}
	documents := [][]byte{body}
	if mediaType == ndjson {
		documents = slices.Collect(bytes.Lines(body))
	}
	for _, document := range documents {
		var value any
		if err := json.Unmarshal(document, &value); err != nil {
			return err
		}
		if err := schema.Validate(value); err != nil {
			return err
		}
	}
	return nil
}

// allows holds a request to its operation.
func (c *contract) allows(operation string, target *url.URL, body string, headers []string) error {
	contentType, names := "application/json", c.parameters(operation)
	for name := range target.Query() {
		if !slices.Contains(names, name) {
			return fmt.Errorf("the file has no parameter %s", name)
		}
	}
	for i := 0; i < len(headers); i += 2 {
		if name := headers[i]; name == "Content-Type" {
			contentType = headers[i+1]
		} else if name != "Accept" && name != "Authorization" && !slices.Contains(names, name) {
			return fmt.Errorf("the file has no header %s", name)
		}
	}
	if request, _ := c.node(operation + "/requestBody"); body == "" && request["required"] != true {
		return nil
	}
	return c.fits(operation+"/requestBody", contentType, []byte(body))
}

// exchange sends a request. The file must allow it unless the router finds it bad, and must describe the answer.
func (c *contract) exchange(method, path, body string, headers ...string) reply {
	c.t.Helper()
	if !strings.HasPrefix(path, "/") {
		path = "/v1/collections/" + path
	}
	target, r := testkit.Must(url.Parse(path)), c.do(method, path, body, headers...)
	operation := c.operation(method, target.EscapedPath())
	if operation == "" || r.err != nil {
		c.t.Fatalf("%s %s gave %v, and its operation is %q", method, path, r, operation)
	}
	if err := c.allows(operation, target, body, headers); (err != nil) != (r.status == http.StatusBadRequest) {
		c.t.Errorf("%s %s %.300s\nthe router says %v\nthe file says %v", method, path, body, r, err)
	}
	response, at := c.node(fmt.Sprint(operation, "/responses/", r.status))
	if response == nil {
		c.t.Fatalf("%s %s gave %v, a status that the file does not list", method, path, r)
	}
	if err := c.fits(at, r.header.Get("Content-Type"), r.body); err != nil {
		c.t.Errorf("%s %s gave %v: %v", method, path, r, err)
	}
	promised, _ := c.node(at + "/headers")
	for name := range promised {
		if r.header.Get(name) == "" {
			c.t.Errorf("%s %s gave no %s", method, path, name)
		}
	}
	c.met[operation] = c.met[operation] || r.status < 300
	return r
}

// expect is exchange for a request whose status is known.
func (c *contract) expect(status int, method, path, body string, headers ...string) reply {
	c.t.Helper()
	r := c.exchange(method, path, body, headers...)
	if r.status != status {
		c.t.Errorf("%s %s %.300s: got %v, want %d", method, path, body, r, status)
	}
	return r
}
