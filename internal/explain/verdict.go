package explain

import (
	"slices"

	"github.com/rdbkit/rdbkit/store"
)

// State is where a key stands at the end of its story.
type State string

// The states. Expired is for a key that the source still holds, Deleted and Moved
// for one that it does not.
const (
	Persistent State = "persistent"
	Alive      State = "alive"
	Expired    State = "expired"
	Deleted    State = "deleted"
	Moved      State = "moved"
)

// Expiry tells whether a deletion was the server's own, which it logs as a plain DEL or UNLINK.
type Expiry string

// The answers, other than no.
const (
	// Certain: the command's time mark is after the deadline.
	Certain Expiry = "certain"
	// Possible: the deadline is in the second of the mark, or the log has no marks.
	Possible Expiry = "possible"
)

// Verdict is the fate of the key in one database.
type Verdict struct {
	DB    int   `json:"db"`
	State State `json:"state"`
	// Type and ExpireAt are the last that the key had.
	Type     string `json:"type"`
	ExpireAt *int64 `json:"expire_at,omitempty"`
	// Elements counts those of a collection that exists. FieldDeadlines counts its
	// fields that have one, and ExpiredFields those where it has passed.
	Elements       int64 `json:"elements,omitempty"`
	FieldDeadlines int64 `json:"field_deadlines,omitempty"`
	ExpiredFields  int64 `json:"expired_fields,omitempty"`
	// By is the step that removed the key or, if it exists, that last set or cleared its deadline.
	By     *Step  `json:"by,omitempty"`
	Expiry Expiry `json:"expiry,omitempty"`
}

func (t *teller) verdict(db int) Verdict {
	h := t.held[db]
	v := Verdict{DB: db, State: Persistent, By: t.decisiveStep(db, h)}
	switch {
	case !h.exists():
		if h, v.State = v.By.before, Deleted; v.By.departure != "" {
			v.State = Moved
		}
		v.Expiry = t.expiryIn(v.By)
	case h.expires() && t.At > h.deadline, h.expired > 0 && h.expired == h.elements:
		v.State = Expired
	case h.expires():
		v.State = Alive
	}
	if v.Type = h.typ.String(); h.expires() {
		v.ExpireAt = new(h.deadline)
	}
	if h.typ != store.String && h.typ != store.Module {
		v.Elements, v.FieldDeadlines, v.ExpiredFields = h.elements, h.expiring, h.expired
	}
	return v
}

// decisiveStep returns nil for a key whose deadline no command has changed.
func (t *teller) decisiveStep(db int, now holding) *Step {
	for i := range slices.Backward(t.Steps) {
		switch step := &t.Steps[i]; {
		case step.DB != db:
		case step.Command == "":
			return nil
		case !now.exists():
			if step.before.exists() {
				return step
			}
		case step.before.deadline != now.deadline:
			return step
		case !step.before.exists():
			return nil
		}
	}
	return nil
}

func (t *teller) expiryIn(step *Step) Expiry {
	switch deadline := step.before.deadline; {
	case !step.before.expires() || step.Command != "DEL" && step.Command != "UNLINK":
		return ""
	case step.Time == 0 || t.wasRelative(step):
		return Possible
	case step.Time > deadline:
		return Certain
	case step.Time+1000 > deadline:
		return Possible
	}
	return ""
}

// wasRelative reports whether the deadline before a step is not the one that the server had.
func (t *teller) wasRelative(step *Step) bool {
	return slices.ContainsFunc(t.Steps, func(s Step) bool {
		return s.RelativeTTL && s.ExpireAt != nil && *s.ExpireAt == step.before.deadline
	})
}
