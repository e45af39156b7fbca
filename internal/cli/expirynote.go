package cli

import (
	"fmt"
	"io"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/source"
)

// tellOfExpiry speaks up where expiry takes more keys than the user may expect:
// most of them, or any in a recovery to a past point that is judged now. The
// second is a line of the report, or a warning if that is for a machine.
func (f *sourceFlags) tellOfExpiry(src *source.Source, counts source.Counts, report io.Writer, forMachine bool) {
	dropped, total := counts.ExpiredKeys, counts.ExpiredKeys+counts.Keys
	if dropped == 0 {
		return
	}
	share := fmt.Sprintf("%s of %s (%s)", human.Count(dropped), human.Plural(total, "key"), human.Percent(dropped, total))
	if f.opts.Replay.Stops() && !f.atGiven {
		then := "saved"
		if until := f.opts.Replay.Until; until != nil {
			then = human.Time(*until)
		}
		note := fmt.Sprintf("expiry is judged now, not where replay stopped, and drops %s; to keep them add --at %s or --role replica", share, then)
		if forMachine {
			f.app.warn("%s", note)
		} else {
			printField(report, "Note", "%s", note)
		}
		return
	}
	if dropped > counts.Keys {
		keep := "--role replica keeps them"
		if !f.opts.At.FromSaved && src.Kind != source.Records {
			keep = "--at saved keeps those that were alive when it was saved, and --role replica keeps all"
		}
		f.app.warn("a master that starts at %s skips most of the keys: %s are expired; %s", human.Time(src.At), share, keep)
	}
}
