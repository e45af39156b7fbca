package diff

import (
	"strconv"

	"github.com/rdbkit/rdbkit/internal/record"
)

// AppendJSON appends the change as one line. A function library has "function"
// in place of "db" and "key".
func (c *Change) AppendJSON(dst []byte) []byte {
	if c.Function {
		dst = append(dst, `{"function":`...)
	} else {
		dst = append(strconv.AppendInt(append(dst, `{"db":`...), int64(c.DB), 10), `,"key":`...)
	}
	dst = append(record.AppendBytes(dst, c.Name), `,"change":"`...)
	dst = append(append(dst, c.Kind...), `","what":[`...)
	switch {
	case c.Type:
		dst = append(dst, `"type"`...)
	case c.Value:
		dst = append(dst, `"value"`...)
	}
	if c.Deadline || c.FieldDeadlines {
		if c.Type || c.Value {
			dst = append(dst, ',')
		}
		dst = append(dst, `"ttl"`...)
	}
	return append(dst, "]}\n"...)
}
