package hugepage

import (
	"bytes"
	"os"
	"testing"
)

func TestAdviceReachesTheKernel(t *testing.T) {
	if _, err := os.Stat("/sys/kernel/mm/transparent_hugepage"); err != nil {
		t.Skip("the kernel has no transparent huge pages")
	}
	advised := func() bool {
		maps, err := os.ReadFile("/proc/self/smaps")
		if err != nil {
			t.Skip(err)
		}
		return bytes.Contains(maps, []byte(" hg "))
	}
	before := advised()
	Advise([]byte(nil))
	Advise(make([]byte, Size-1))
	if Expect(1 << 20); advised() != before {
		t.Error("a small amount was advised")
	}
	if Expect(64 << 20); !advised() {
		t.Error("no mapping asks for large pages")
	}
}
