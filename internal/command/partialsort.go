package command

import (
	"math/bits"
	"slices"
)

// sortedPart returns what items[from:to] would be if items were sorted.
//
// Which of several equal items make the cut of a COUNT or a LIMIT ends up in the
// data, and a log does not say. So this is the algorithm that a server uses:
// Bentley and McIlroy's quicksort, descending only into the wanted range.
func sortedPart[T any](items []T, from, to int, compare func(a, b T) int) []T {
	quicksortPart(items, from, to, compare, 8*bits.Len(uint(len(items))))
	return items[from:to]
}

func quicksortPart[T any](items []T, from, to int, compare func(a, b T) int, depthLeft int) {
	if to <= 0 || from >= len(items) {
		return
	}
	// Running out of depth takes an input made to be quadratic.
	if len(items) < 7 || depthLeft == 0 {
		slices.SortStableFunc(items, compare)
		return
	}
	less, greater := partitionThreeWays(items, choosePivot(items, compare), compare)
	quicksortPart(items[:less], from, to, compare, depthLeft-1)
	skipped := len(items) - greater
	quicksortPart(items[skipped:], from-skipped, to-skipped, compare, depthLeft-1)
}

func choosePivot[T any](items []T, compare func(a, b T) int) int {
	median := func(a, b, c int) int {
		ab, bc, ac := compare(items[a], items[b]), compare(items[b], items[c]), compare(items[a], items[c])
		switch {
		case ab < 0 && bc < 0, ab >= 0 && bc > 0:
			return b
		case (ab < 0) == (ac < 0):
			return c
		}
		return a
	}
	middle, last := len(items)/2, len(items)-1
	switch d := len(items) / 8; {
	case len(items) > 40:
		return median(median(0, d, 2*d), median(middle-d, middle, middle+d), median(last-2*d, last-d, last))
	case len(items) > 7:
		return median(0, middle, last)
	}
	return middle
}

// partitionThreeWays moves the items below the pivot to the front and those
// above it to the back, and counts both.
func partitionThreeWays[T any](items []T, pivot int, compare func(a, b T) int) (less, greater int) {
	swap := func(i, j, n int) {
		for k := range n {
			items[i+k], items[j+k] = items[j+k], items[i+k]
		}
	}
	swap(0, pivot, 1)
	// Items equal to the pivot gather before front and after back.
	front, low, high, back := 1, 1, len(items)-1, len(items)-1
	for {
		for ; low <= high; low++ {
			if order := compare(items[low], items[0]); order > 0 {
				break
			} else if order == 0 {
				swap(front, low, 1)
				front++
			}
		}
		for ; low <= high; high-- {
			if order := compare(items[high], items[0]); order < 0 {
				break
			} else if order == 0 {
				swap(high, back, 1)
				back--
			}
		}
		if low > high {
			break
		}
		swap(low, high, 1)
		low, high = low+1, high-1
	}
	less, greater = low-front, back-high
	n := min(front, less)
	swap(0, low-n, n)
	n = min(greater, len(items)-1-back)
	swap(low, len(items)-n, n)
	return less, greater
}
