package node

import "testing"

func TestAGroupHasRoomWhileAMajorityHas(t *testing.T) {
	for _, test := range []struct {
		members, full []string
		want          bool
	}{
		{[]string{"a"}, nil, true},
		{[]string{"a"}, []string{"a"}, false},
		{[]string{"a"}, []string{"b"}, true},
		{[]string{"a", "b"}, []string{"b"}, false},
		{[]string{"a", "b", "c"}, []string{"b", "d"}, true},
		{[]string{"a", "b", "c"}, []string{"a", "c"}, false},
		{[]string{"a", "b", "c", "d", "e"}, []string{"a", "c"}, true},
	} {
		if err := requireRoom(test.full, test.members); (err == nil) != test.want {
			t.Errorf("%v with %v full: got %v, want room to be %v", test.members, test.full, err, test.want)
		}
	}
}
