package server

import (
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

// A setting reads and writes one field of a Config as Redis's text.
type setting struct {
	get func() string
	set func(string) error
}

func textSetting(field *string) setting {
	return setting{
		func() string { return *field },
		func(text string) error { *field = text; return nil },
	}
}

func choiceSetting[T comparable](field *T, choices []T, names []string) setting {
	return setting{
		func() string { return names[slices.Index(choices, *field)] },
		func(text string) error {
			i := slices.Index(names, strings.ToLower(text))
			if i < 0 {
				return errors.New("argument(s) must be one of the following: " + strings.Join(names, ", "))
			}
			*field = choices[i]
			return nil
		},
	}
}

// enumSetting is a choiceSetting whose values print as their names.
func enumSetting[T interface {
	comparable
	fmt.Stringer
}](field *T, choices ...T) setting {
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = choice.String()
	}
	return choiceSetting(field, choices, names)
}

func boolSetting(field *bool) setting {
	yesOrNo := choiceSetting(field, []bool{true, false}, []string{"yes", "no"})
	return setting{yesOrNo.get, func(text string) error {
		if yesOrNo.set(text) != nil {
			return errors.New("argument must be 'yes' or 'no'")
		}
		return nil
	}}
}

func intSetting[T int | int64](field *T, least, most T) setting {
	return numberSetting(field, least, most, func(text string) (int64, error) {
		n, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return 0, errors.New("argument couldn't be parsed into an integer")
		}
		return n, nil
	})
}

func memorySetting(field *int64, least int64) setting {
	return numberSetting(field, least, math.MaxInt, parseMemory)
}

func numberSetting[T int | int64](field *T, least, most T, parse func(string) (int64, error)) setting {
	return setting{
		func() string { return fmt.Sprint(*field) },
		func(text string) error {
			n, err := parse(text)
			if err != nil {
				return err
			}
			if n < int64(least) || n > int64(most) {
				return fmt.Errorf("argument must be between %d and %d inclusive", least, most)
			}
			*field = T(n)
			return nil
		},
	}
}

// memoryUnits are those of redis.conf, where 1k is 1000 and 1kb is 1024.
var memoryUnits = map[string]int64{"": 1, "b": 1, "k": 1e3, "kb": 1 << 10, "m": 1e6, "mb": 1 << 20, "g": 1e9, "gb": 1 << 30}

func parseMemory(text string) (int64, error) {
	unitName := strings.TrimLeft(text, "0123456789")
	n, err := strconv.ParseInt(strings.TrimSuffix(text, unitName), 10, 64)
	unit := memoryUnits[strings.ToLower(unitName)]
	if err != nil || unit == 0 || n > math.MaxInt64/unit {
		return 0, errors.New("argument must be a memory value")
	}
	return n * unit, nil
}

// addressSetting takes "host:port", or "host port" as redis.conf has it.
func addressSetting(field *string) setting {
	return setting{
		func() string {
			host, port, _ := net.SplitHostPort(*field)
			return strings.TrimSpace(host + " " + port)
		},
		func(text string) error {
			if host, port, spaced := strings.Cut(text, " "); spaced {
				text = net.JoinHostPort(host, port)
			}
			host, port, _ := net.SplitHostPort(text)
			if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 || host == "" {
				return errors.New("argument must be HOST:PORT")
			}
			*field = text
			return nil
		},
	}
}

// notifications say which keyspace events are published, and on which channels.
type notifications struct {
	classes        keyspace.Class
	byKey, byEvent bool
}

// eventLetters are in the order in which Redis lists them.
var eventLetters = []struct {
	letter rune
	class  keyspace.Class
}{
	{'A', keyspace.AllEvents}, {'g', keyspace.GenericEvents}, {'$', keyspace.StringEvents}, {'l', keyspace.ListEvents},
	{'s', keyspace.SetEvents}, {'h', keyspace.HashEvents}, {'z', keyspace.ZSetEvents}, {'x', keyspace.ExpiredEvents},
	{'e', keyspace.EvictedEvents}, {'t', keyspace.StreamEvents}, {'a', keyspace.ArrayEvents}, {'d', keyspace.ModuleEvents},
	{'n', keyspace.NewKeyEvents}, {'K', 0}, {'E', 0}, {'m', keyspace.KeyMissEvents},
}

func (n *notifications) text() string {
	var letters []rune
	left := n.classes
	for _, e := range eventLetters {
		if e.class != 0 && left&e.class == e.class || e.letter == 'K' && n.byKey || e.letter == 'E' && n.byEvent {
			letters, left = append(letters, e.letter), left&^e.class
		}
	}
	return string(letters)
}

func (n *notifications) parse(text string) error {
	parsed := notifications{byKey: strings.Contains(text, "K"), byEvent: strings.Contains(text, "E")}
	for _, e := range eventLetters {
		if strings.ContainsRune(text, e.letter) {
			parsed.classes |= e.class
			text = strings.ReplaceAll(text, string(e.letter), "")
		}
	}
	if text != "" {
		return errors.New("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.") //nolint:staticcheck,revive // Redis's text
	}
	*n = parsed
	return nil
}

// An outputLimit drops a client that leaves more than Hard bytes unread, or more
// than Soft for SoftSeconds. Zero is no limit.
type outputLimit struct {
	Hard, Soft  int64
	SoftSeconds int
}

type outputLimits [masterClient]outputLimit

func (limits *outputLimits) text() string {
	var words []string
	for class, name := range []string{normalClient: "normal", replicaClient: "slave", pubsubClient: "pubsub"} {
		words = append(words, fmt.Sprint(name, " ", limits[class].Hard, limits[class].Soft, limits[class].SoftSeconds))
	}
	return strings.Join(words, " ")
}

func (limits *outputLimits) parse(text string) error {
	errForm := errors.New("argument must be <normal|replica|pubsub> <hard> <soft> <soft-seconds>, any number of times")
	for words := range slices.Chunk(strings.Fields(text), 4) {
		class, ok := parseClass(words[0])
		if !ok || class == masterClient || len(words) < 4 {
			return errForm
		}
		limit := &limits[class]
		if errors.Join(memorySetting(&limit.Hard, 0).set(words[1]), memorySetting(&limit.Soft, 0).set(words[2]),
			intSetting(&limit.SoftSeconds, 0, math.MaxInt32).set(words[3])) != nil {
			return errForm
		}
	}
	return nil
}

// constantSetting has one value that rdbkit supports.
func constantSetting(value string) setting {
	return choiceSetting(&value, []string{value}, []string{value})
}
