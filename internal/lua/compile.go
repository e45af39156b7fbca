package lua

import (
	"bytes"
	"crypto/sha1"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	glua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/parse"

	"github.com/rdbkit/rdbkit/internal/quote"
)

const chunkName = "user_script"

// Script is a compiled script, which any interpreter can run.
type Script struct {
	SHA string
	// Declared tells that the script has a "#!lua" line, and so has said whether it writes.
	Declared bool
	NoWrites bool

	proto *glua.FunctionProto
}

// SHA returns the name under which source is cached.
func SHA(source []byte) string {
	sum := sha1.Sum(source)
	return hex.EncodeToString(sum[:])
}

// Compile compiles a script. The error is a ScriptError.
func Compile(source []byte) (*Script, error) {
	script := &Script{SHA: SHA(source)}
	if bytes.HasPrefix(source, []byte("#!")) {
		end := bytes.IndexByte(source, '\n')
		if end < 0 {
			return nil, ScriptError("ERR Invalid script shebang")
		}
		if err := script.parseShebang(source[:end]); err != nil {
			return nil, err
		}
		source = source[end:]
	}
	var err error
	if script.proto, err = compileChunk(string(source), chunkName); err != nil {
		return nil, ScriptError("ERR Error compiling script (new function): " + err.Error())
	}
	return script, nil
}

func (s *Script) parseShebang(line []byte) error {
	words, err := quote.Split(line)
	if err != nil {
		return ScriptError("ERR Invalid engine in script shebang")
	}
	if string(words[0]) != "#!lua" {
		return ScriptError("ERR Unexpected engine in script shebang: " + string(words[0]))
	}
	s.Declared = true
	for _, word := range words[1:] {
		flags, ok := strings.CutPrefix(string(word), "flags=")
		if !ok {
			return ScriptError("ERR Unknown lua shebang option: " + string(word))
		}
		if flags == "" {
			continue
		}
		for flag := range strings.SplitSeq(flags, ",") {
			switch flag {
			case "no-writes":
				s.NoWrites = true
			case "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys":
			default:
				return ScriptError("ERR Unexpected flag in script shebang: " + flag)
			}
		}
	}
	return nil
}

// compileChunk returns a function that takes the hooks and returns the chunk.
func compileChunk(source, name string) (proto *glua.FunctionProto, err error) {
	// The compiler passes on panics of kinds that it does not expect.
	defer func() {
		if problem := recover(); problem != nil {
			err = fmt.Errorf("%s: %v", name, problem)
		}
	}()
	chunk, err := parse.Parse(strings.NewReader(source), name)
	if syntax, ok := errors.AsType[*parse.Error](err); ok {
		line, near := syntax.Pos.Line, syntax.Token
		if line == parse.EOF {
			line, near = 1+strings.Count(source, "\n"), "<eof>"
		}
		return nil, fmt.Errorf("%s:%d: %s near '%s'", name, line, syntax.Message, near)
	}
	if err == nil {
		chunk, err = rewrite(chunk)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return glua.Compile(chunk, name)
}

func (in *Interpreter) instantiate(l *glua.LState, proto *glua.FunctionProto) glua.LValue {
	maker := l.NewFunctionFromProto(proto)
	maker.Env = in.env
	return call(l, maker, in.hooks...)
}
