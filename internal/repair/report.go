package repair

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
)

// Report tells what is wrong with a source and what its repair costs.
type Report struct {
	// Sound says that there is no problem.
	Sound bool  `json:"sound"`
	Bytes int64 `json:"bytes"`
	// Problems has the first problem of each file.
	Problems []Problem `json:"problems"`
	Outcome
	// Choices is set in place of an Outcome when the loss needs the user's consent.
	Choices []Choice `json:"choices,omitempty"`
	// Parts lists the files in the manifest, if that is written anew.
	Parts    []string  `json:"manifest_parts,omitempty"`
	LeftOut  []LeftOut `json:"left_out,omitempty"`
	Warnings []string  `json:"warnings,omitempty"`

	// CutFile holds the bytes of all Losses, one after the other.
	CutFile string   `json:"cut_file,omitempty"`
	Backups []string `json:"backups,omitempty"`
}

// Problem is one fault.
type Problem struct {
	Kind    Kind   `json:"kind"`
	File    string `json:"file"`
	Offset  int64  `json:"offset"`
	Message string `json:"message"`
}

// ProblemOf describes an error that has a Kind.
func ProblemOf(err error) Problem {
	p := Problem{Kind: KindOf(err), Message: err.Error()}
	if e, ok := errors.AsType[*aof.CorruptError](err); ok {
		p.File, p.Offset = e.File, e.Offset
	} else if e, ok := errors.AsType[*rdb.CorruptError](err); ok {
		p.File, p.Offset = e.File, e.Offset
	} else if e, ok := errors.AsType[*replay.CommandError](err); ok {
		p.File, p.Offset = e.File, e.Offset
	}
	return p
}

// Outcome is what one way of repairing loses.
type Outcome struct {
	Losses       []Loss `json:"losses"`
	LostBytes    int64  `json:"lost_bytes"`
	LostCommands int64  `json:"lost_commands"`
	// Missing names the parts that the log goes on without. Their size is not known.
	Missing []string `json:"missing_parts,omitempty"`
	// SavedKeys counts the keys kept of a damaged snapshot.
	SavedKeys *int64 `json:"saved_keys,omitempty"`
	// LostKeys is how many fewer that are than the snapshot announces.
	LostKeys int64 `json:"lost_keys,omitempty"`
	// Doubtful lists those of them that may not be as they were.
	Doubtful []DoubtfulKey `json:"doubtful_keys,omitempty"`
}

func (o *Outcome) lose(l Loss) {
	if l.Bytes > 0 {
		o.Losses = append(o.Losses, l)
		o.LostBytes += l.Bytes
		o.LostCommands += l.Commands
	}
}

// Loss is a range of a file that the result lacks.
type Loss struct {
	File     string `json:"file"`
	Offset   int64  `json:"offset"`
	Bytes    int64  `json:"bytes"`
	Commands int64  `json:"commands"`
	// Key is the name of the key that starts there, if that could be read.
	Key record.Bytes `json:"key,omitempty"`
	// After and Before are the timestamps around it, in Unix milliseconds, if known.
	After  int64 `json:"after,omitempty"`
	Before int64 `json:"before,omitempty"`
	// Requested says that it is sound, and goes because of the Scope.
	Requested bool `json:"requested,omitempty"`
	// Transaction says that it includes all of a broken transaction.
	Transaction bool `json:"transaction,omitempty"`

	from *file
}

// Choice is a Mode that would repair the source.
type Choice struct {
	Mode Mode `json:"mode"`
	Outcome
}

// Refusal is the error for damage that the Mode does not allow to be mended.
// It does not wrap the damage: the source is as it was, and the job was not done.
type Refusal struct {
	Report *Report
	reason string
}

func (r *Refusal) Error() string { return r.reason }

// Budget is the most that may be lost to damage.
type Budget struct {
	bytes   int64
	percent float64
}

// ParseBudget reads a size such as "64KB" or a share of the source such as "0.5%".
func ParseBudget(text string) (*Budget, error) {
	number, isShare := strings.CutSuffix(strings.TrimSpace(text), "%")
	if !isShare {
		size, err := human.ParseBytes(text)
		return &Budget{bytes: size}, err
	}
	percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if inRange := percent >= 0 && percent <= 100; err != nil || !inRange {
		return nil, errors.New("a share goes from 0% to 100%")
	}
	return &Budget{percent: percent}, nil
}

// exceeded says why an outcome is over the budget, or returns "".
func (b *Budget) exceeded(o *Outcome, total int64) string {
	if b == nil {
		return ""
	}
	if len(o.Missing) > 0 {
		return "a part is missing, so the loss is not known and may be over the limit"
	}
	var lost int64
	for _, l := range o.Losses {
		if !l.Requested {
			lost += l.Bytes
		}
	}
	if allowed := max(b.bytes, int64(b.percent/100*float64(total))); lost > allowed {
		return fmt.Sprintf("the repair would lose %s (%s), and the limit is %s",
			human.Plural(lost, "byte"), human.Percent(lost, total), human.Plural(allowed, "byte"))
	}
	return ""
}
