package resp

// AppendArgCount starts a request of n arguments, for a caller that adds them
// one by one with AppendArg.
func AppendArgCount(dst []byte, n int) []byte { return appendHeader(dst, '*', int64(n)) }

// AppendArg appends one argument of a request.
func AppendArg[S string | []byte](dst []byte, arg S) []byte { return appendBulk(dst, arg) }
