package commands

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/orthant-db/orthant/internal/cli"
)

// A shortcut is a flag that stands for a field of a query.
type shortcut struct {
	flag, usage string
	kinds       []string
	field       string
	encode      func(text string) (string, error) // gives the field's JSON
}

// Several shortcuts may share a flag. Those for "criteria" each add to that list.
var shortcutTable = []shortcut{
	{"point", "`coordinates` to be near, for nearest and skyline", []string{"nearest"}, "point", point},
	{"point", "", []string{"skyline"}, "criteria", distanceTerm},
	{"k", "`number` of results, for nearest and top (default 10)", []string{"nearest", "top"}, "k", number},
	{"max-distance", "greatest `distance` for nearest, in metres for geo", []string{"nearest"}, "max_distance", number},
	{"min", "`names` of dimensions or measures that a skyline prefers low", []string{"skyline"}, "criteria", preferring("min")},
	{"max", "`names` of dimensions or measures that a skyline prefers high", []string{"skyline"}, "criteria", preferring("max")},
	{"measure", "`name` of the measure to aggregate", []string{"aggregate"}, "measure", quote},
	{"limit", "`number` of results on a page of search (default 1000)", []string{"search"}, "limit", number},
	{"cursor", "`token` that continues a search", []string{"search"}, "cursor", quote},
	{"box", "only objects in a box: the low corner's `coordinates`, then the high corner's", queryKinds, "region", box},
	{"circle", "only objects in a circle: the centre's `coordinates`, then the radius", queryKinds, "region", circle},
	{"filter", "only objects whose properties match this `JSON`", queryKinds, "filter", filter},
	{"consistency", "`level`: strong (default) or stale", queryKinds, "consistency", quote},
}

type shortcuts struct{ flags *pflag.FlagSet }

func addShortcuts(flags *pflag.FlagSet) shortcuts {
	for _, s := range shortcutTable {
		switch {
		case flags.Lookup(s.flag) != nil:
		case s.field == "criteria":
			flags.StringSlice(s.flag, nil, s.usage)
		case len(s.flag) == 1:
			flags.StringP(s.flag, s.flag, "", s.usage)
		default:
			flags.String(s.flag, "", s.usage)
		}
	}
	return shortcuts{flags}
}

// apply returns the body of a query with the fields that flags set.
func (sc shortcuts) apply(kind string, body []byte) ([]byte, error) {
	var fields map[string]json.RawMessage
	err := json.Unmarshal(body, &fields)
	if _, malformed := errors.AsType[*json.SyntaxError](err); malformed {
		return nil, fmt.Errorf("the query is not JSON (%w): put it in single quotes, or name a file as @FILE", err)
	}
	if err != nil || fields == nil {
		return nil, errors.New(`the query must be a JSON object, such as {"k": 5}`)
	}
	set, err := sc.fields(kind)
	if err != nil || len(set) == 0 {
		return body, err
	}
	for field, value := range set {
		fields[field] = json.RawMessage(value)
	}
	return json.Marshal(fields)
}

// fields returns the JSON of each field that flags set.
func (sc shortcuts) fields(kind string) (map[string]string, error) {
	set := map[string]string{}
	var criteria, used []string
	for _, s := range shortcutTable {
		f := sc.flags.Lookup(s.flag)
		if !f.Changed || !slices.Contains(s.kinds, kind) {
			continue
		}
		used = append(used, s.flag)
		texts := []string{f.Value.String()}
		if list, ok := f.Value.(pflag.SliceValue); ok {
			texts = list.GetSlice()
		}
		for _, text := range texts {
			value, err := s.encode(text)
			switch {
			case err != nil:
				return nil, fmt.Errorf("--%s: %w", s.flag, err)
			case s.field == "criteria":
				criteria = append(criteria, value)
				set[s.field] = array(criteria)
			case set[s.field] != "":
				return nil, errors.New("a query has one region: give --box or --circle, not both")
			default:
				set[s.field] = value
			}
		}
	}
	// A variable serves every query in its shell, so only a typed flag can be out of place.
	for _, s := range shortcutTable {
		if cli.Typed(sc.flags.Lookup(s.flag)) && !slices.Contains(used, s.flag) {
			return nil, fmt.Errorf("--%s does not apply to %s (see orthant query --help)", s.flag, kind)
		}
	}
	return set, nil
}

func array(values []string) string { return "[" + strings.Join(values, ",") + "]" }

func quote(text string) (string, error) {
	value, err := json.Marshal(text)
	return string(value), err
}

func number(text string) (string, error) {
	v, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
		return "", fmt.Errorf("%q is not a finite number", text)
	}
	return strconv.FormatFloat(v, 'f', -1, 64), nil
}

func numbers(text string) (values []string, err error) {
	values = strings.Split(text, ",")
	for i := range values {
		if values[i], err = number(values[i]); err != nil {
			return nil, fmt.Errorf("%w: give numbers separated by commas", err)
		}
	}
	return values, nil
}

func point(text string) (string, error) {
	values, err := numbers(text)
	return array(values), err
}

func distanceTerm(text string) (string, error) {
	value, err := point(text)
	return `{"distance_to":` + value + `}`, err
}

func preferring(end string) func(string) (string, error) {
	return func(name string) (string, error) {
		value, err := quote(name)
		return fmt.Sprintf(`{"on":%s,"prefer":%q}`, value, end), err
	}
}

func box(text string) (string, error) {
	values, err := numbers(text)
	if err == nil && len(values)%2 != 0 {
		err = errors.New("give the low corner and then the high corner, as in west,south,east,north")
	}
	half := len(values) / 2
	return fmt.Sprintf(`{"box":{"min":%s,"max":%s}}`, array(values[:half]), array(values[half:])), err
}

func circle(text string) (string, error) {
	values, err := numbers(text)
	if err != nil {
		return "", err
	}
	last := len(values) - 1
	if last == 0 {
		return "", errors.New("give the centre and then the radius, as in lon,lat,metres")
	}
	return fmt.Sprintf(`{"circle":{"center":%s,"radius":%s}}`, array(values[:last]), values[last]), nil
}

func filter(text string) (string, error) {
	if !json.Valid([]byte(text)) {
		return "", errors.New(`give JSON in single quotes, such as '{"country": "FR"}'`)
	}
	return text, nil
}
