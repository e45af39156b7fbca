package rdb

type checker struct{}

// Validate reads the current value through and checks it.
func (r *Reader) Validate() error {
	if err := r.claim("Validate", true); err != nil {
		return err
	}
	r.verifyValue()
	return r.failure()
}
