package repair

import (
	"slices"
)

// way is the source repaired in one Mode.
type way struct {
	Outcome
	results  []result
	warnings []string
}

// decide takes the way that the options ask for, or refuses with the others.
func (p *Plan) decide() error {
	chosen, err := p.try(p.opts.Mode)
	if err != nil {
		return err
	}
	if chosen != nil {
		p.Outcome, p.results, p.Warnings = chosen.Outcome, chosen.results, append(p.Warnings, chosen.warnings...)
		if reason := p.opts.MaxLoss.exceeded(&p.Outcome, p.Bytes); reason != "" {
			return &Refusal{&p.Report, reason}
		}
		return nil
	}
	for _, mode := range []Mode{Truncate, Salvage} {
		other, err := p.try(mode)
		if err != nil {
			return err
		}
		if other != nil {
			p.Choices = append(p.Choices, Choice{mode, other.Outcome})
		}
	}
	// A refusal is about the problem that nothing can mend, if there is one.
	worst := slices.IndexFunc(p.files, func(f *file) bool { return f.problem != nil && !f.salvageable() })
	if worst < 0 {
		worst = slices.IndexFunc(p.files, func(f *file) bool { return f.problem != nil })
	}
	return &Refusal{&p.Report, p.files[worst].problem.Error()}
}

func (f *file) salvageable() bool { return f.src == nil || f.commands != nil }

func (f *file) hasContent() bool { return !f.unwanted && f.end > 0 }

// try returns nil if the mode cannot mend the source.
func (p *Plan) try(mode Mode) (*way, error) {
	w := &way{Outcome: Outcome{Losses: []Loss{}}}
	truncated := false
	for i, f := range p.files {
		r := result{file: f, commands: f.commands, dropped: truncated || f.unwanted || f.src == nil}
		switch {
		case f.problem == nil || truncated:
		case mode == Salvage && !f.salvageable() && f.kind().inSnapshot() && slices.ContainsFunc(p.files[i+1:], (*file).hasContent):
			r.dropped = true // no key of this base is left, but the later parts need not go with it
		case !f.salvageable():
			return nil, nil
		case mode == Salvage:
		case mode == Truncate && f.snapshot == nil:
			if truncated = true; f.commands != nil {
				r.commands = f.commands.Truncated()
			}
		case i < len(p.files)-1 && !p.files[i+1].unwanted || !f.onlyTailIsLost():
			return nil, nil
		}
		if err := w.add(r, &p.opts); err != nil {
			return nil, err
		}
	}
	if !slices.ContainsFunc(w.results, func(r result) bool { return !r.dropped }) {
		return nil, nil
	}
	return w, nil
}

// onlyTailIsLost reports whether both the check and the search for sound
// commands found nothing worth keeping after the damage.
func (f *file) onlyTailIsLost() bool {
	if !f.kind().isTail() {
		return false
	}
	for _, l := range f.commands.Losses() {
		if !l.Skipped {
			return l.Offset+l.Size == f.end
		}
	}
	return true
}

func (w *way) add(r result, opts *Options) error {
	w.results = append(w.results, r)
	kept := r.end
	switch {
	case r.src == nil:
		w.Missing = append(w.Missing, r.name)
		return nil
	case r.dropped:
		kept = 0
	case r.commands != nil:
		w.warnings = append(w.warnings, r.addLosses(&w.Outcome)...)
	}
	rest, err := r.rest(kept, opts)
	rest.Requested = r.unwanted || !r.dropped
	w.lose(rest)
	return err
}
