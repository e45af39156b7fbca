package server

import (
	"maps"
	"slices"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/glob"
	"github.com/rdbkit/rdbkit/internal/keyspace"
)

type subscriptionKind uint8

const (
	toChannel subscriptionKind = iota
	toPattern
	toShardChannel
	subscriptionKinds
)

// prefix starts the names of the commands and messages of that kind.
func (k subscriptionKind) prefix() string { return [...]string{"", "p", "s"}[k] }

type pubsub struct {
	subscribers [subscriptionKinds]map[string]map[*client]struct{}
	stopEvents  func()
	channelName []byte
}

func (c *client) subscribed() bool {
	return len(c.subscriptions[toChannel])+len(c.subscriptions[toPattern])+len(c.subscriptions[toShardChannel]) > 0
}

func (s *Server) pubsubCommands() []command.Spec {
	specs := []command.Spec{
		{Name: "publish", Arity: 3, Run: func(c *command.Call) error { return s.publishCommand(c, toChannel) }},
		{Name: "spublish", Arity: 3, Run: func(c *command.Call) error { return s.publishCommand(c, toShardChannel) }},
		{Name: "pubsub", Arity: -2, Subcommands: []command.Spec{
			{Name: "channels", Arity: -2, Run: func(c *command.Call) error { return s.listChannels(c, toChannel) }},
			{Name: "shardchannels", Arity: -2, Run: func(c *command.Call) error { return s.listChannels(c, toShardChannel) }},
			{Name: "numsub", Arity: -2, Run: func(c *command.Call) error { return s.countSubscribers(c, toChannel) }},
			{Name: "shardnumsub", Arity: -2, Run: func(c *command.Call) error { return s.countSubscribers(c, toShardChannel) }},
			{Name: "numpat", Arity: 2, Run: func(c *command.Call) error {
				c.Reply.Int(int64(len(s.subscribers[toPattern])))
				return nil
			}},
			command.Help("pubsub", "CHANNELS [<pattern>]", "NUMPAT", "NUMSUB [<channel> ...]",
				"SHARDCHANNELS [<pattern>]", "SHARDNUMSUB [<shardchannel> ...]"),
		}},
	}
	for kind := range subscriptionKinds {
		s.subscribers[kind] = map[string]map[*client]struct{}{}
		specs = append(specs,
			command.Spec{Name: kind.prefix() + "subscribe", Arity: -2, Flags: command.NoScript,
				Run: func(c *command.Call) error { return s.subscribeCommand(c, kind) }},
			command.Spec{Name: kind.prefix() + "unsubscribe", Arity: -1, Flags: command.NoScript,
				Run: func(c *command.Call) error { return s.unsubscribeCommand(c, kind) }})
	}
	return specs
}

func (s *Server) subscribeCommand(call *command.Call, kind subscriptionKind) error {
	c := s.current
	if c.subscriptions[kind] == nil {
		c.subscriptions[kind] = map[string]struct{}{}
	}
	for _, name := range argStrings(call.Args[1:]) {
		if s.subscribers[kind][name] == nil {
			s.subscribers[kind][name] = map[*client]struct{}{}
		}
		c.subscriptions[kind][name], s.subscribers[kind][name][c] = struct{}{}, struct{}{}
		c.confirm(call.Spec.Name, kind, &name)
	}
	return nil
}

func (s *Server) unsubscribeCommand(call *command.Call, kind subscriptionKind) error {
	c, names := s.current, argStrings(call.Args[1:])
	if len(names) == 0 {
		names = slices.Sorted(maps.Keys(c.subscriptions[kind]))
	}
	if len(names) == 0 {
		c.confirm(call.Spec.Name, kind, nil)
	}
	for _, name := range names {
		s.unsubscribe(c, kind, name)
		c.confirm(call.Spec.Name, kind, &name)
	}
	return nil
}

func argStrings(args [][]byte) []string {
	texts := make([]string, len(args))
	for i, arg := range args {
		texts[i] = string(arg)
	}
	return texts
}

func (s *Server) unsubscribe(c *client, kind subscriptionKind, name string) {
	delete(c.subscriptions[kind], name)
	if delete(s.subscribers[kind][name], c); len(s.subscribers[kind][name]) == 0 {
		delete(s.subscribers[kind], name)
	}
}

// confirm is a message, not a reply, so CLIENT REPLY OFF does not silence it.
func (c *client) confirm(action string, kind subscriptionKind, name *string) {
	w := &c.Reply
	w.Discard = false
	w.Push(3)
	w.BulkString(action)
	if name != nil {
		w.BulkString(*name)
	} else {
		w.Null()
	}
	if kind == toShardChannel {
		w.Int(int64(len(c.subscriptions[kind])))
	} else {
		w.Int(int64(len(c.subscriptions[toChannel]) + len(c.subscriptions[toPattern])))
	}
}

func (s *Server) publishCommand(c *command.Call, kind subscriptionKind) error {
	if s.backlog != nil {
		s.feed.Append(c.DB.Index(), c.Args)
	}
	c.Reply.Int(s.publish(kind, c.Args[1], c.Args[2]))
	return nil
}

func (s *Server) publish(kind subscriptionKind, channel, message []byte) (receivers int64) {
	for c := range s.subscribers[kind][string(channel)] {
		w := s.answer(c)
		w.Push(3)
		w.BulkString(kind.prefix() + "message")
		w.Bulk(channel)
		w.Bulk(message)
		receivers++
	}
	if kind == toShardChannel {
		return receivers
	}
	for pattern, clients := range s.subscribers[toPattern] {
		if !glob.Match([]byte(pattern), channel) {
			continue
		}
		for c := range clients {
			w := s.answer(c)
			w.Push(4)
			w.BulkString("pmessage")
			w.BulkString(pattern)
			w.Bulk(channel)
			w.Bulk(message)
			receivers++
		}
	}
	return receivers
}

func (s *Server) listChannels(c *command.Call, kind subscriptionKind) error {
	if len(c.Args) > 3 {
		return command.Errorf("unknown subcommand or wrong number of arguments for '%.128s'. Try PUBSUB HELP.", c.Args[1])
	}
	replyStrings(c, slices.DeleteFunc(slices.Sorted(maps.Keys(s.subscribers[kind])), func(name string) bool {
		return len(c.Args) == 3 && !glob.Match(c.Args[2], []byte(name))
	}))
	return nil
}

func replyStrings(c *command.Call, texts []string) {
	c.Reply.Array(len(texts))
	for _, text := range texts {
		c.Reply.BulkString(text)
	}
}

func (s *Server) countSubscribers(c *command.Call, kind subscriptionKind) error {
	c.Reply.Array(2 * len(c.Args[2:]))
	for _, channel := range c.Args[2:] {
		c.Reply.Bulk(channel)
		c.Reply.Int(int64(len(s.subscribers[kind][string(channel)])))
	}
	return nil
}

// listenForEvents starts publishing the events that the configuration names.
func (s *Server) listenForEvents() {
	if s.stopEvents != nil {
		s.stopEvents()
	}
	s.stopEvents = s.ks.Listen(s.config.Events.classes, s.publishEvent)
}

func (s *Server) publishEvent(e keyspace.Event) {
	if len(s.subscribers[toChannel])+len(s.subscribers[toPattern]) == 0 {
		return
	}
	announce := func(prefix string, subject, message []byte) {
		name := strconv.AppendInt(append(s.channelName[:0], prefix...), int64(e.DB), 10)
		s.channelName = append(append(name, "__:"...), subject...)
		s.publish(toChannel, s.channelName, message)
	}
	if s.config.Events.byKey {
		announce("__keyspace@", e.Key, []byte(e.Name))
	}
	if s.config.Events.byEvent {
		announce("__keyevent@", []byte(e.Name), e.Key)
	}
}
