package split

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/slot"
	"github.com/rdbkit/rdbkit/internal/textfile"
)

// The columns of a line of CLUSTER NODES.
const (
	columnID      = 0
	columnAddress = 1
	columnFlags   = 2
	columnSlots   = 8
)

// ReadNodes reads what CLUSTER NODES prints, or a nodes.conf, and gives a part to
// each master that serves slots. A slot that is on the move stays with its owner.
func ReadNodes(text io.Reader) (*BySlots, error) {
	r := new(BySlots)
	lines := bufio.NewScanner(textfile.NewReader(text))
	lines.Buffer(nil, 4<<20) // a node may list every slot alone, and every migration
	for number := 1; lines.Scan(); number++ {
		if err := r.addNode(strings.Fields(lines.Text())); err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
	}
	if err := lines.Err(); err != nil {
		return nil, err
	}
	if len(r.parts) == 0 {
		return nil, errors.New("it names no master that serves a slot")
	}
	return r, nil
}

func (r *BySlots) addNode(columns []string) error {
	switch {
	case len(columns) == 0 || columns[0] == "vars" || columns[0][0] == '#':
		return nil
	case len(columns) < columnSlots || !strings.Contains(columns[columnAddress], ":"):
		return errors.New("this is not a line of CLUSTER NODES")
	case slices.Contains(strings.Split(columns[columnFlags], ","), "slave"):
		return nil
	}
	address := columns[columnAddress]
	if end := strings.IndexAny(address, "@,"); end >= 0 {
		address = address[:end]
	}
	part := Part{Node: columns[columnID], Address: address}
	for _, text := range columns[columnSlots:] {
		if text[0] == '[' {
			continue
		}
		first, last, err := parseRange(text)
		if err != nil {
			return err
		}
		for s := first; s <= last; s++ {
			if r.owner[s] != 0 {
				return fmt.Errorf("slot %d is listed twice", s)
			}
			r.owner[s] = uint16(len(r.parts) + 1)
		}
		part.Slots = append(part.Slots, [2]int{first, last})
	}
	if part.Slots != nil {
		part.File = r.nodeFile(&part)
		r.parts = append(r.parts, part)
	}
	return nil
}

// nodeFile names a part for its node's address. Nodes that have lost theirs may share one.
func (r *BySlots) nodeFile(part *Part) string {
	name := strings.ReplaceAll(part.Address, ":", "-")
	for {
		file := fileName("node", []byte(name))
		if !slices.ContainsFunc(r.parts, func(p Part) bool { return p.File == file }) {
			return file
		}
		name += "-slot-" + strconv.Itoa(part.Slots[0][0])
	}
}

func parseRange(text string) (first, last int, err error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	first, firstErr := strconv.Atoi(from)
	last, lastErr := strconv.Atoi(to)
	if firstErr != nil || lastErr != nil || first > last || last >= slot.Count {
		return 0, 0, fmt.Errorf("%s is not a slot or a range of slots from 0 to %d", quote.Text([]byte(text)), slot.Count-1)
	}
	return first, last, nil
}
