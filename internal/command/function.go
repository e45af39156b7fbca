package command

import (
	"bytes"
	"errors"
	"maps"
	"regexp"
	"slices"

	"github.com/rdbkit/rdbkit/internal/glob"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/rdb"
)

// Function libraries are kept by name, to be saved and passed on, and never run.
func init() {
	keys := KeySpec{}.andCounted(2)
	register(
		Spec{Name: "fcall", Arity: -3, Flags: NoScript, Keys: keys, Run: fcall},
		Spec{Name: "fcall_ro", Arity: -3, Flags: ReadOnly | NoScript, Keys: keys, Run: fcall},
		Spec{Name: "function", Arity: -2, Flags: NoScript, Subcommands: []Spec{
			{Name: "load", Arity: -3, Flags: Write | Grows | NoScript, Run: functionLoad},
			{Name: "delete", Arity: 3, Flags: Write | NoScript, Run: functionDelete},
			{Name: "flush", Arity: -2, Flags: Write | NoScript, Run: functionFlush},
			{Name: "restore", Arity: -3, Flags: Write | Grows | NoScript, Run: functionRestore},
			{Name: "dump", Arity: 2, Flags: NoScript, Run: functionDump},
			{Name: "list", Arity: -2, Flags: NoScript, Run: functionList},
			{Name: "kill", Arity: 2, Flags: NoScript, Run: notBusy},
			Help("function", "LOAD [REPLACE] <code>", "DELETE <library>", "LIST [LIBRARYNAME <pattern>] [WITHCODE]",
				"FLUSH [ASYNC|SYNC]", "DUMP", "RESTORE <payload> [FLUSH|APPEND|REPLACE]"),
		}},
	)
}

func fcall(*Call) error {
	return errors.New("rdbkit keeps function libraries but does not run them: use EVAL")
}

var libraryNamePattern = regexp.MustCompile(`^\w+$`)

// libraryHeader parses a first line such as "#!lua name=mylib".
func libraryHeader(code []byte) (engine, name string, err error) {
	if !bytes.HasPrefix(code, []byte("#!")) {
		return "", "", Error("ERR Missing library metadata")
	}
	line, _, whole := bytes.Cut(code, []byte("\n"))
	words, err := quote.Split(line)
	if !whole || err != nil {
		return "", "", Error("ERR Invalid library metadata")
	}
	const option = "name="
	for i, word := range words[1:] {
		if len(word) < len(option) || !bytes.EqualFold(word[:len(option)], []byte(option)) {
			return "", "", Errorf("Invalid metadata value given: %s", word)
		}
		if i > 0 {
			return "", "", Error("ERR Invalid metadata value, name argument was given multiple times")
		}
		name = string(word[len(option):])
	}
	switch {
	case len(words) == 1:
		err = Error("ERR Library name was not given")
	case !libraryNamePattern.MatchString(name):
		err = Error("ERR Library names can only contain letters, numbers, or underscores(_) and must be at least one character long")
	}
	return string(bytes.ToUpper(words[0][2:])), name, err
}

// libraryName checks the header of a library to be added. A log may name an
// engine that a module gave its server.
func (c *Call) libraryName(code []byte) (string, error) {
	engine, name, err := libraryHeader(code)
	if err == nil && engine != "LUA" && c.Origin == FromClient {
		err = Errorf("Engine '%s' not found", code[2:][:min(len(engine), len(code)-2)])
	}
	return name, c.refuseHistory(err)
}

func (c *Call) librariesChanged() {
	c.Keyspace.AddDirty(1)
	c.Reply.OK()
}

func functionLoad(c *Call) error {
	last := len(c.Args) - 1
	for i := 2; i < last; i++ {
		if c.Keyword(i) != "REPLACE" {
			return c.refuseHistory(Errorf("Unknown option given: %s", c.Args[i]))
		}
	}
	name, err := c.libraryName(c.Args[last])
	if err != nil {
		return err
	}
	if _, exists := c.Keyspace.Globals.Functions[name]; exists && last == 2 {
		return Errorf("Library '%s' already exists", name)
	}
	c.Keyspace.Globals.SetFunction(name, c.Args[last])
	c.Keyspace.AddDirty(1)
	c.Reply.BulkString(name)
	return nil
}

func functionDelete(c *Call) error {
	if _, ok := c.Keyspace.Globals.Functions[string(c.Args[2])]; !ok {
		return Error("ERR Library not found")
	}
	delete(c.Keyspace.Globals.Functions, string(c.Args[2]))
	c.librariesChanged()
	return nil
}

func (c *Call) tooManyForSubcommand() error {
	return Errorf("unknown subcommand or wrong number of arguments for '%.128s'. Try %s HELP.", c.Args[1], bytes.ToUpper(c.Args[0]))
}

func functionFlush(c *Call) error {
	if len(c.Args) > 3 {
		return c.tooManyForSubcommand()
	}
	if !c.validFlushMode() {
		return Error("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	c.Keyspace.Globals.Functions = nil
	c.librariesChanged()
	return nil
}

func functionRestore(c *Call) error {
	policy := "APPEND"
	if len(c.Args) > 4 {
		return c.tooManyForSubcommand()
	}
	if len(c.Args) == 4 {
		policy = c.Keyword(3)
	}
	libraries := map[string][]byte{}
	switch policy {
	case "APPEND", "REPLACE":
		maps.Copy(libraries, c.Keyspace.Globals.Functions)
	case "FLUSH":
	default:
		return Error("ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.")
	}
	restored, err := rdb.ParseFunctions(c.Args[2])
	if err != nil {
		return c.refuseHistory(Error("ERR DUMP payload version or checksum are wrong"))
	}
	for _, code := range restored {
		name, err := c.libraryName(code)
		if err != nil {
			return err
		}
		if _, exists := libraries[name]; exists && policy != "REPLACE" {
			return Errorf("Library %s already exists", name)
		}
		libraries[name] = code
	}
	c.Keyspace.Globals.Functions = libraries
	c.librariesChanged()
	return nil
}

func (c *Call) libraryNames() []string { return slices.Sorted(maps.Keys(c.Keyspace.Globals.Functions)) }

func functionDump(c *Call) error {
	var libraries [][]byte
	for _, name := range c.libraryNames() {
		libraries = append(libraries, c.Keyspace.Globals.Functions[name])
	}
	// The oldest format with functions, which every server that has them restores.
	payload, err := rdb.DumpFunctions(nil, libraries, rdb.WriterOptions{Format: rdb.Format{Version: 10}})
	c.Reply.Bulk(payload)
	return err
}

func functionList(c *Call) error {
	names, withCode, filtered := c.libraryNames(), false, false
	for i := 2; i < len(c.Args); i++ {
		switch word := c.Keyword(i); {
		case word == "WITHCODE" && !withCode:
			withCode = true
		case word != "LIBRARYNAME" || filtered:
			return Errorf("Unknown argument %s", c.Args[i])
		case i+1 == len(c.Args):
			return Error("ERR library name argument was not given")
		default:
			i, filtered = i+1, true
			names = slices.DeleteFunc(names, func(name string) bool { return !glob.MatchFold(c.Args[i], []byte(name)) })
		}
	}
	c.Reply.Array(len(names))
	for _, name := range names {
		code := c.Keyspace.Globals.Functions[name]
		engine, _, _ := libraryHeader(code)
		mark, fields := c.Reply.Mark(), 3
		for _, text := range [...]string{"library_name", name, "engine", engine, "functions"} {
			c.Reply.BulkString(text)
		}
		// Only running a library tells which functions it registers.
		c.Reply.Array(0)
		if withCode {
			c.Reply.BulkString("library_code")
			c.Reply.Bulk(code)
			fields++
		}
		c.Reply.InsertMap(mark, fields)
	}
	return nil
}
