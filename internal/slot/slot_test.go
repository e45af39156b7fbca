package slot_test

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/slot"
)

func TestKnownSlots(t *testing.T) {
	for key, want := range map[string]int{"": 0, "123456789": 0x31c3, "foo": 12182, "a{foo}{b}": 12182} {
		if got := slot.Of([]byte(key)); got != want {
			t.Errorf("%q: got %d, want %d", key, got, want)
		}
	}
}

func TestAgreesWithKEYSLOT(t *testing.T) {
	server := redistest.Start(t, redistest.Options{Args: []string{"--cluster-enabled", "yes", "--cluster-port", strconv.Itoa(redistest.FreePort(t))}})
	rng := rand.New(rand.NewPCG(1, 2))
	commands := make([][]string, 2000)
	for i := range commands {
		key := make([]byte, rng.IntN(10))
		for j := range key {
			key[j] = [...]byte{'{', '}', byte(rng.Uint32())}[rng.IntN(3)]
		}
		commands[i] = []string{"CLUSTER", "KEYSLOT", string(key)}
	}
	for i, want := range server.Pipeline(commands) {
		if got := slot.Of([]byte(commands[i][2])); int64(got) != want.Int {
			t.Fatalf("%q: got %d, want %s", commands[i][2], got, want)
		}
	}
}
