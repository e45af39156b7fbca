package value

// cacheLine is the step in which memory is fetched.
const cacheLine = 64

// Warm brings what a write to each value is likely to read into the processor's
// cache. It goes one level of pointers at a time, so that the loads of all the
// values overlap. The result means nothing, but the caller must keep it alive.
func Warm(values []Value, scratch [][]byte) (sum byte) {
	for _, v := range values {
		switch v := v.(type) {
		case *Hash:
			scratch = append(scratch, v.lp)
		case *Set:
			scratch = append(scratch, v.small)
		case *ZSet:
			scratch = append(scratch, v.small)
		case *List:
			sum += byte(v.head)
		}
	}
	for _, v := range values {
		if l, ok := v.(*List); ok && l.length > 0 {
			last := l.buf[len(l.buf)-1].lp
			scratch = append(scratch, last[:1], last[len(last)-1:])
		}
	}
	for _, data := range scratch {
		for i := 0; i < min(len(data), 16*cacheLine); i += cacheLine {
			sum += data[i]
		}
	}
	return sum
}
