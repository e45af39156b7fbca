package lua

import (
	"fmt"
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/rdbkit/rdbkit/internal/resp"
)

const maxReplyDepth = 1000

// fromReply converts a command's reply to what the script sees.
func (in *Interpreter) fromReply(l *glua.LState, r *resp.Reply) glua.LValue {
	switch r.Kind {
	case resp.Bulk:
		return glua.LString(r.Str)
	case resp.Int:
		return glua.LNumber(r.Int)
	case resp.Status:
		return singleField(l, "ok", glua.LString(r.Str))
	case resp.Error:
		return errorTable(l, string(r.Str))
	case resp.Boolean:
		return glua.LBool(r.Int != 0)
	case resp.Double:
		f, _ := parseNumber(string(r.Str))
		return singleField(l, "double", glua.LNumber(f))
	case resp.BigNumber:
		return singleField(l, "big_number", glua.LString(r.Str))
	case resp.Verbatim:
		t := singleField(l, "string", glua.LString(r.Str))
		t.RawSetString("format", glua.LString("txt"))
		return singleField(l, "verbatim_string", t)
	case resp.Map:
		t := l.CreateTable(0, len(r.Elems)/2)
		for i := 0; i+1 < len(r.Elems); i += 2 {
			l.RawSet(t, in.fromReply(l, &r.Elems[i]), in.fromReply(l, &r.Elems[i+1]))
		}
		return singleField(l, "map", t)
	case resp.Set:
		t := l.CreateTable(0, len(r.Elems))
		for i := range r.Elems {
			l.RawSet(t, in.fromReply(l, &r.Elems[i]), glua.LTrue)
		}
		return singleField(l, "set", t)
	case resp.Array, resp.Push:
		t := l.CreateTable(len(r.Elems), 0)
		for i := range r.Elems {
			t.RawSetInt(i+1, in.fromReply(l, &r.Elems[i]))
		}
		return t
	}
	if in.request.RESP3 {
		return glua.LNil
	}
	return glua.LFalse
}

// writeReply converts what a script returns to a reply.
func (in *Interpreter) writeReply(l *glua.LState, out *resp.Writer, v glua.LValue, depth int) {
	if out.Discard {
		return
	}
	in.budget.tick(l)
	switch v := v.(type) {
	case glua.LString:
		out.BulkString(string(v))
	case glua.LNumber:
		out.Int(truncate(float64(v)))
	case glua.LBool:
		switch {
		case in.request.RESP3 && out.RESP3:
			out.Raw([]byte("#" + v.String()[:1] + "\r\n"))
		case in.request.RESP3 || bool(v):
			out.Bool(bool(v))
		default:
			out.Null()
		}
	case *glua.LTable:
		if depth == maxReplyDepth {
			out.Error("ERR reached lua stack limit")
		} else if !writeScalarTable(out, v) {
			in.writeAggregate(l, out, v, depth+1)
		}
	default:
		out.Null()
	}
}

// writeScalarTable writes a table that stands for a reply with no elements.
func writeScalarTable(out *resp.Writer, t *glua.LTable) bool {
	if text, ok := t.RawGetString("err").(glua.LString); ok {
		out.Error(strings.TrimRight(string(text), "\r\n"))
		return true
	}
	if text, ok := t.RawGetString("ok").(glua.LString); ok {
		out.Status(string(text))
		return true
	}
	if f, ok := t.RawGetString("double").(glua.LNumber); ok {
		out.Float(float64(f))
		return true
	}
	if text, ok := t.RawGetString("big_number").(glua.LString); ok {
		digits := strings.NewReplacer("\r", " ", "\n", " ").Replace(string(text))
		if out.RESP3 {
			out.Raw([]byte("(" + digits + "\r\n"))
		} else {
			out.BulkString(digits)
		}
		return true
	}
	verbatim, ok := t.RawGetString("verbatim_string").(*glua.LTable)
	if !ok {
		return false
	}
	format, hasFormat := verbatim.RawGetString("format").(glua.LString)
	text, hasText := verbatim.RawGetString("string").(glua.LString)
	switch {
	case !hasFormat || !hasText:
		return false
	case out.RESP3:
		out.Raw(fmt.Appendf(nil, "=%d\r\n%s:%s\r\n", len(text)+4, string(format + "   ")[:3], string(text)))
	default:
		out.BulkString(string(text))
	}
	return true
}

func (in *Interpreter) writeAggregate(l *glua.LState, out *resp.Writer, t *glua.LTable, depth int) {
	if pairs, ok := t.RawGetString("map").(*glua.LTable); ok {
		keys := in.keys(l, pairs)
		out.Map(len(keys))
		for _, key := range keys {
			in.writeReply(l, out, key, depth)
			in.writeReply(l, out, pairs.RawGet(key), depth)
		}
		return
	}
	if members, ok := t.RawGetString("set").(*glua.LTable); ok {
		keys := in.keys(l, members)
		out.Set(len(keys))
		for _, key := range keys {
			in.writeReply(l, out, key, depth)
		}
		return
	}
	n := 0
	for element(t, n+1) != glua.LNil {
		n++
	}
	out.Array(n)
	for i := range n {
		in.writeReply(l, out, element(t, i+1), depth)
	}
}
