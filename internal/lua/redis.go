package lua

import (
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/resp"
)

const (
	replicateAll = 3
	logWarning   = 3
)

func (in *Interpreter) openRedis() *glua.LTable {
	library := in.library(functions{
		"call":          func(l *glua.LState) int { return in.command(l, true) },
		"pcall":         func(l *glua.LState) int { return in.command(l, false) },
		"error_reply":   in.errorReply,
		"status_reply":  func(l *glua.LState) int { return wrapText(l, "ok") },
		"sha1hex":       sha1Hex,
		"log":           checkLogCall,
		"setresp":       in.setProtocol,
		"set_repl":      in.setReplication,
		"acl_check_cmd": func(l *glua.LState) int { return push(l, glua.LTrue) }, // there is one user, who may do all
		"breakpoint":    func(l *glua.LState) int { return push(l, glua.LFalse) },
		"debug":         func(*glua.LState) int { return 0 },
		// A script is only in a log if it did not succeed in switching to effects.
		"replicate_commands": func(l *glua.LState) int { return push(l, glua.LBool(in.dialect == Modern)) },
	})
	for _, constant := range []struct {
		name string
		n    glua.LNumber
	}{
		{"LOG_DEBUG", 0}, {"LOG_VERBOSE", 1}, {"LOG_NOTICE", 2}, {"LOG_WARNING", logWarning},
		{"REPL_NONE", 0}, {"REPL_AOF", 1}, {"REPL_SLAVE", 2}, {"REPL_REPLICA", 2}, {"REPL_ALL", replicateAll},
	} {
		library.RawSetString(constant.name, constant.n)
	}
	if in.dialect == Modern {
		library.RawSetString("REDIS_VERSION", glua.LString("7.2.0"))
		library.RawSetString("REDIS_VERSION_NUM", glua.LNumber(0x070200))
	}
	return library
}

func singleField(l *glua.LState, name string, v glua.LValue) *glua.LTable {
	t := l.CreateTable(0, 1)
	t.RawSetString(name, v)
	return t
}

func errorTable(l *glua.LState, text string) *glua.LTable {
	return singleField(l, "err", glua.LString(text))
}

func raiseReply(l *glua.LState, text string) int {
	l.Error(errorTable(l, "ERR "+text), 0)
	return 0
}

// command is redis.pcall or, if it raises, redis.call.
func (in *Interpreter) command(l *glua.LState, raises bool) int {
	reply := resp.Reply{Kind: resp.Error}
	if problem := in.collectArguments(l); problem != "" {
		reply.Str = []byte("ERR " + problem)
	} else {
		var err error
		if reply, err = in.call(in.request); err != nil {
			in.budget.abort(l, err)
		}
	}
	result := in.fromReply(l, &reply)
	if raises && reply.Kind == resp.Error {
		l.Error(result, 0)
	}
	return push(l, result)
}

// collectArguments fills in the request, or says what is wrong.
func (in *Interpreter) collectArguments(l *glua.LState) (problem string) {
	if l.GetTop() == 0 {
		return "Please specify at least one argument for this redis lib call"
	}
	text, args := in.arguments[:0], in.request.Args[:0]
	for i := 1; i <= l.GetTop(); i++ {
		start := len(text)
		switch arg := l.Get(i).(type) {
		case glua.LString:
			text = in.grow(l, text, string(arg))
		case glua.LNumber:
			if in.dialect == Legacy {
				text = append(text, formatG(float64(arg), 17)...)
			} else if arg == 0 {
				text = append(text, '0')
			} else {
				text = num.AppendFloat(text, float64(arg))
			}
		default:
			return "Lua redis lib command arguments must be strings or integers"
		}
		args = append(args, text[start:len(text):len(text)])
	}
	in.arguments, in.request.Args = text, args
	return ""
}

// wrapText returns a table whose one field holds the one argument, a string.
func wrapText(l *glua.LState, field string) int {
	if l.GetTop() != 1 || l.Get(1).Type() != glua.LTString {
		return push(l, errorTable(l, "ERR wrong number or type of arguments"))
	}
	return push(l, singleField(l, field, l.Get(1)))
}

func (in *Interpreter) errorReply(l *glua.LState) int {
	if text, ok := l.Get(1).(glua.LString); ok && in.dialect == Modern {
		code, message, found := strings.Cut(strings.TrimPrefix(string(text), "-"), " ")
		if !found {
			code, message = "ERR", code
		}
		l.Replace(1, glua.LString(code+" "+strings.Trim(message, "\r\n")))
	}
	return wrapText(l, "err")
}

func sha1Hex(l *glua.LState) int {
	if l.GetTop() != 1 {
		return raiseReply(l, "wrong number of arguments")
	}
	text, _ := toString(l.Get(1))
	return pushString(l, SHA([]byte(text)))
}

// checkLogCall is redis.log, which has nowhere to write but fails as a server's does.
func checkLogCall(l *glua.LState) int {
	switch level, ok := toNumber(l.Get(1)); {
	case l.GetTop() < 2:
		return raiseReply(l, "redis.log() requires two arguments or more.")
	case !ok:
		return raiseReply(l, "First argument must be a number (log level).")
	case truncate(level) < 0 || truncate(level) > logWarning:
		return raiseReply(l, "Invalid debug level.")
	}
	return 0
}

func soleSetting(l *glua.LState, function string) int64 {
	if l.GetTop() != 1 {
		raiseReply(l, "redis."+function+"() requires one argument.")
	}
	setting, _ := toNumber(l.Get(1))
	return truncate(setting)
}

func (in *Interpreter) setProtocol(l *glua.LState) int {
	version := soleSetting(l, "setresp")
	if version != 2 && version != 3 {
		return raiseReply(l, "RESP version must be 2 or 3.")
	}
	in.request.RESP3 = version == 3
	return 0
}

func (in *Interpreter) setReplication(l *glua.LState) int {
	if in.dialect == Legacy {
		return raiseReply(l, "You can set the replication behavior only after turning on single commands replication with redis.replicate_commands().")
	}
	flags := soleSetting(l, "set_repl")
	if flags&^replicateAll != 0 {
		return raiseReply(l, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	in.request.Unlogged = flags == 0
	return 0
}
