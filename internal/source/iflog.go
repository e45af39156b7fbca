package source

import "errors"

// OpenIfLog is Open for one of several sources that share their options:
// Options.Replay counts if this one is a log, and is ignored otherwise.
func OpenIfLog(name string, opts Options) (*Source, error) {
	plain := opts
	plain.Replay, plain.At.FromSaved = Replay{}, false
	s, err := Open(name, plain)
	if err != nil {
		return nil, err
	}
	if s.opts.At = opts.At; s.Kind == Log {
		s.opts.Replay = opts.Replay
	}
	if err := s.resolveInstant(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}
