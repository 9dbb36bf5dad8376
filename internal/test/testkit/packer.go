package testkit

import (
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/orthant-db/orthant/internal/base/wire"
)

// RoundTrips fails unless values of a wire.Packer come back whole, with any of their fields set, and
// some of them go in the packed form. So a field that Pack forgets is noticed.
func RoundTrips[T any, P interface {
	*T
	wire.Packer
}](t *testing.T) {
	t.Helper()
	random, packed := rand.New(rand.NewPCG(1, 2)), 0
	for range 4000 {
		var value T
		fill(reflect.ValueOf(&value).Elem(), random)
		if _, ok := P(&value).Pack(nil); !ok {
			continue
		}
		packed++
		if got := Must(wire.Decode[T](wire.Append(nil, &value))); !same(reflect.ValueOf(*got), reflect.ValueOf(value)) {
			t.Fatalf("%+v came back as %+v", value, *got)
		}
	}
	if packed < 20 {
		t.Fatalf("only %d values of %T were packed", packed, *new(T))
	}
}

func fill(v reflect.Value, random *rand.Rand) {
	if v.Kind() != reflect.Struct && random.IntN(3) > 0 {
		return
	}
	filled := func(t reflect.Type) reflect.Value {
		element := reflect.New(t).Elem()
		fill(element, random)
		return element
	}
	switch kind := v.Kind(); {
	case kind == reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() && field.Tag.Get("msgpack") != "-" {
				fill(value, random)
			}
		}
	case kind == reflect.Pointer:
		v.Set(filled(v.Type().Elem()).Addr())
	case kind == reflect.Slice:
		v.Set(reflect.Append(v, filled(v.Type().Elem()), filled(v.Type().Elem())))
	case kind == reflect.Array:
		fill(v.Index(random.IntN(v.Len())), random)
	case kind == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(filled(v.Type().Key()), filled(v.Type().Elem()))
	case kind == reflect.String:
		v.SetString(string(rune('a' + random.IntN(26))))
	case kind == reflect.Bool:
		v.SetBool(true)
	case v.CanFloat():
		v.SetFloat(random.NormFloat64())
	case v.CanInt():
		v.SetInt(random.Int64())
	default:
		v.SetUint(random.Uint64())
	}
}

// same is reflect.DeepEqual but for nil and empty lists.
func same(a, b reflect.Value) bool {
	switch a.Kind() {
	case reflect.Pointer:
		return a.IsNil() == b.IsNil() && (a.IsNil() || same(a.Elem(), b.Elem()))
	case reflect.Struct:
		for i := range a.NumField() {
			if !same(a.Field(i), b.Field(i)) {
				return false
			}
		}
		return true
	case reflect.Slice:
		for i := range min(a.Len(), b.Len()) {
			if !same(a.Index(i), b.Index(i)) {
				return false
			}
		}
		return a.Len() == b.Len()
	case reflect.Map:
		return a.Len()+b.Len() == 0 || reflect.DeepEqual(a.Interface(), b.Interface())
	}
	return a.Equal(b)
}
