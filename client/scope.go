package client

import (
	"encoding/json"
	"fmt"
)

// A Scope is what every query takes. The zero value is all objects, whole and up to date.
type Scope struct {
	Region Region `json:"region,omitzero"`
	// Relation is that of an object to the region. The default is [Intersects].
	Relation Relation `json:"relation,omitempty"`
	Filter   Filter   `json:"filter,omitempty"`
	// Return is [IDs] to leave out all but each result's id and its distance or score.
	Return      Return      `json:"return,omitempty"`
	Consistency Consistency `json:"consistency,omitempty"`
}

// A Region has one field set, or none for everywhere.
type Region struct {
	Box    *Box      `json:"box,omitempty"`
	Point  []float64 `json:"point,omitempty"`
	Circle *Circle   `json:"circle,omitempty"`
	// Geometry is GeoJSON.
	Geometry json.RawMessage `json:"geometry,omitempty"`
}

// A Circle's radius is in metres in a geo collection.
type Circle struct {
	Center []float64 `json:"center"`
	Radius float64   `json:"radius"`
}

// A Relation is how an object must lie to a region.
type Relation string

// The relations.
const (
	Intersects Relation = "intersects"
	Within     Relation = "within"
	Contains   Relation = "contains"
)

// Return is how much of a result is sent.
type Return string

// What a query can return.
const (
	Objects Return = "objects"
	IDs     Return = "ids"
)

// Consistency is how fresh an answer must be.
type Consistency string

const (
	// Strong reflects every write that was acknowledged before the query began. It is the default.
	Strong Consistency = "strong"
	// Stale lets any replica answer, even without a majority.
	Stale Consistency = "stale"
)

// A Filter holds if all its clauses do. An absent property satisfies none.
type Filter []Clause

// A Clause compares a property with a value.
type Clause struct {
	property, operator string
	operand            []byte
	err                error
}

// A Value is what a property can be compared with. A [json.Number] is a number of any size.
type Value interface {
	~string | ~bool | ~int | ~int32 | ~int64 | ~uint | ~uint32 | ~uint64 | ~float32 | ~float64
}

func clause[T any](property, operator string, operand T) Clause {
	text, err := json.Marshal(operand)
	return Clause{property, operator, text, err}
}

// Eq holds if the property equals v.
func Eq[T Value](property string, v T) Clause { return clause(property, "eq", v) }

// Ne holds if the property is present and differs from v.
func Ne[T Value](property string, v T) Clause { return clause(property, "ne", v) }

// Gt holds if the property is greater than v.
func Gt[T Value](property string, v T) Clause { return clause(property, "gt", v) }

// Gte holds if the property is at least v.
func Gte[T Value](property string, v T) Clause { return clause(property, "gte", v) }

// Lt holds if the property is less than v.
func Lt[T Value](property string, v T) Clause { return clause(property, "lt", v) }

// Lte holds if the property is at most v.
func Lte[T Value](property string, v T) Clause { return clause(property, "lte", v) }

// In holds if the property equals one of the values.
func In[T Value](property string, values ...T) Clause {
	return clause(property, "in", append([]T{}, values...))
}

// MarshalJSON groups the clauses by property. It refuses two with one property and operator, since JSON has room for one.
func (f Filter) MarshalJSON() ([]byte, error) {
	properties := map[string]map[string]json.RawMessage{}
	for _, c := range f {
		if c.err != nil {
			return nil, fmt.Errorf("filter on %q: %w", c.property, c.err)
		}
		if properties[c.property][c.operator] != nil {
			return nil, fmt.Errorf("filter on %q: %s is given twice", c.property, c.operator)
		}
		if properties[c.property] == nil {
			properties[c.property] = map[string]json.RawMessage{}
		}
		properties[c.property][c.operator] = c.operand
	}
	return json.Marshal(properties)
}
