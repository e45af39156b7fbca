// Package glob matches the patterns of KEYS, SCAN and PSUBSCRIBE: * and ?,
// classes such as [abc], [^a] and [a-z], and \ to escape. No pattern is an
// error, and matching takes at most len(pattern)*len(s) steps.
package glob

// Match reports whether the whole of s matches pattern.
func Match(pattern, s []byte) bool { return match(pattern, s, false) }

// MatchFold is Match without regard to ASCII case.
func MatchFold(pattern, s []byte) bool { return match(pattern, s, true) }

func match(pattern, s []byte, fold bool) bool {
	if len(s) == 0 {
		// KEYS * lists the empty key, but KEYS ** does not.
		return len(pattern) == 0 || string(pattern) == "*"
	}
	// Every item but * takes one byte, so only the latest * need be retried.
	p, afterStar, retryAt := 0, -1, 0
	for i := 0; i < len(s); {
		if p < len(pattern) {
			if pattern[p] == '*' {
				if p++; p == len(pattern) {
					return true
				}
				afterStar, retryAt = p, i
				continue
			}
			if next, ok := matchItem(pattern, p, s[i], fold); ok {
				p = next
				i++
				continue
			}
		}
		if afterStar < 0 {
			return false
		}
		retryAt++
		p, i = afterStar, retryAt
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// matchItem tries the item at pattern[p] on c and returns where the next starts.
func matchItem(pattern []byte, p int, c byte, fold bool) (next int, ok bool) {
	switch pattern[p] {
	case '?':
		return p + 1, true
	case '[':
		return matchClass(pattern, p+1, c, fold)
	case '\\':
		if p+1 < len(pattern) {
			p++
		}
	}
	return p + 1, lower(pattern[p], fold) == lower(c, fold)
}

// matchClass keeps Redis's corners: an unclosed class ends with the pattern,
// a range may run backwards, an escaped byte is never folded, and the ends of
// a range compare as signed bytes.
func matchClass(pattern []byte, p int, c byte, fold bool) (next int, ok bool) {
	negated := p < len(pattern) && pattern[p] == '^'
	if negated {
		p++
	}
	for ; p < len(pattern); p++ {
		switch item := pattern[p]; {
		case item == '\\' && p+1 < len(pattern):
			p++
			ok = ok || pattern[p] == c
		case item == ']':
			return p + 1, ok != negated
		case p+2 < len(pattern) && pattern[p+1] == '-':
			a, b := int8(item), int8(pattern[p+2])
			low, high := int8(lower(byte(min(a, b)), fold)), int8(lower(byte(max(a, b)), fold))
			signed := int8(lower(c, fold))
			ok = ok || low <= signed && signed <= high
			p += 2
		default:
			ok = ok || lower(item, fold) == lower(c, fold)
		}
	}
	return p, ok != negated
}

func lower(c byte, fold bool) byte {
	if fold && 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
