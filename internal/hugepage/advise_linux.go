package hugepage

import (
	"math"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Advise asks for large pages wherever they fit inside s, which should not have
// been touched yet.
func Advise[T any](s []T) {
	if len(s) == 0 {
		return
	}
	start := unsafe.Pointer(&s[0])
	b := unsafe.Slice((*byte)(start), uintptr(len(s))*unsafe.Sizeof(s[0]))
	if skip := int(-uintptr(start) % Size); len(b)-skip >= Size {
		_ = unix.Madvise(b[skip:skip+(len(b)-skip)/Size*Size], unix.MADV_HUGEPAGE) // a kernel may lack them
	}
}

// reservable returns how much of n the process can surely map, since the runtime
// dies of an allocation that is refused.
func reservable(n int64) int64 {
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) != nil {
		return 0
	}
	n = min(n, int64(info.Totalram)/2*int64(info.Unit), math.MaxInt/4)
	trial, err := unix.Mmap(-1, 0, int(2*n), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil || unix.Munmap(trial) != nil {
		return 0
	}
	return n
}
