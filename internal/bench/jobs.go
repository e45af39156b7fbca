//go:build unix

package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"syscall"
	"time"
)

// A sample is the wall time and peak resident memory of one run.
type sample struct {
	time   time.Duration
	memory int64
}

// A job is something to time.
type job struct {
	label string
	run   func() (sample, error)
}

// medians runs two jobs in turn, so that a busy spell of the machine hits both.
func (b *bench) medians(jobs [2]job) (medians [2]sample, err error) {
	var times [2][]time.Duration
	var memories [2][]int64
	for range b.runs {
		for i, j := range jobs {
			s, err := j.run()
			if err != nil {
				return medians, err
			}
			times[i], memories[i] = append(times[i], s.time), append(memories[i], s.memory)
		}
	}
	for i := range medians {
		medians[i] = sample{middle(times[i]), middle(memories[i])}
	}
	return medians, nil
}

func middle[T cmp.Ordered](values []T) T {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

// peakMemory is of a process that has ended.
func peakMemory(cmd *exec.Cmd) int64 {
	peak := int64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) //nolint:unconvert // int32 on 32-bit systems
	if runtime.GOOS == "darwin" {
		return peak
	}
	return peak << 10
}

// timed runs commands at once, to their end. The memory is that of the first.
// Output that has no other place is discarded by the system, at no cost.
func timed(commands ...*exec.Cmd) (sample, error) {
	var err error
	said := make([]bytes.Buffer, len(commands))
	start := time.Now()
	for i, cmd := range commands {
		cmd.Stderr = &said[i]
		err = errors.Join(err, cmd.Start())
		for _, end := range []any{cmd.Stdin, cmd.Stdout} {
			if pipe, ok := end.(*os.File); ok {
				_ = pipe.Close() // the child has its own copy
			}
		}
	}
	for i, cmd := range commands {
		if cmd.Process == nil {
			continue
		}
		if failure := cmd.Wait(); failure != nil {
			err = errors.Join(err, fmt.Errorf("%v: %w: %s", cmd, failure, bytes.TrimSpace(said[i].Bytes())))
		}
	}
	if err != nil {
		return sample{}, err
	}
	return sample{time.Since(start), peakMemory(commands[0])}, nil
}

func (b *bench) command(program string, args ...string) *exec.Cmd {
	return exec.CommandContext(b.ctx, program, args...)
}

func (b *bench) program(name string, args ...string) job {
	return job{name, func() (sample, error) { return timed(b.command(name, args...)) }}
}

func (b *bench) ours(args ...string) job { return b.program(b.rdbkit, args...) }

// oursWriting gives a command an output, and removes that after each run.
func (b *bench) oursWriting(output string, args ...string) job {
	output = filepath.Join(b.work, output)
	j := b.ours(append(args, "-o", output)...)
	return job{j.label, func() (sample, error) {
		s, err := j.run()
		return s, errors.Join(err, os.RemoveAll(output))
	}}
}

// serverLoad times a server's start on a file, and perhaps a SAVE after it.
func (b *bench) serverLoad(path string, save bool) job {
	label := "redis-server's start"
	if save {
		label += " and SAVE"
	}
	return job{label, func() (result sample, err error) {
		result.memory, err = b.withServer(redisServer, path, nil, func(s *server) (err error) {
			if save {
				_, err = s.do("SAVE")
			}
			result.time = time.Since(s.started)
			return err
		})
		return result, err
	}}
}

// againstServer times a client of a fresh, empty server.
func (b *bench) againstServer(label string, run func(*server) (sample, error)) job {
	return job{label, func() (result sample, err error) {
		_, err = b.withServer(redisServer, "", nil, func(s *server) (err error) {
			if result, err = run(s); err != nil {
				return err
			}
			reply, err := s.do("DBSIZE")
			if err == nil && reply.Int == 0 {
				return errors.New("no key reached the server")
			}
			return err
		})
		return result, err
	}}
}

func (b *bench) loadInto(path string) job {
	return b.againstServer("load --into", func(s *server) (sample, error) {
		return timed(b.command(b.rdbkit, "load", path, "--into", "redis://"+s.addr()))
	})
}

func (b *bench) pipeInto(path string) job {
	return b.againstServer("our dump into redis-cli --pipe", func(s *server) (sample, error) {
		in, out, err := os.Pipe()
		if err != nil {
			return sample{}, err
		}
		dump := b.command(b.rdbkit, "dump", path, "--format", "resp", "--role", "master")
		pipe := b.command("redis-cli", "-h", loopback, "-p", s.port, "--pipe")
		dump.Stdout, pipe.Stdin = out, in
		return timed(dump, pipe)
	})
}

// throughput times redis-benchmark, with a pipeline of 16, on a server with a log.
func (b *bench) throughput(program serverProgram, command string) job {
	const keys, requests = 100_000, 4e6
	return job{"redis-server", func() (result sample, err error) {
		memory, err := b.withServer(program, "", []string{"--appendonly", "yes", "--appendfsync", "everysec"}, func(s *server) (err error) {
			drive := func(command string, n int) (sample, error) {
				return timed(b.command("redis-benchmark", "-h", loopback, "-p", s.port, "-q", "-P", "16",
					"-t", command, "-r", strconv.Itoa(keys), "-n", strconv.Itoa(n)))
			}
			if _, err = drive("SET", 4*keys); err == nil { // so that GET finds its keys
				result, err = drive(command, max(keys, int(requests*b.scale)))
			}
			return err
		})
		return sample{result.time, memory}, err
	}}
}

func copyFile(to, from string) (int64, error) {
	in, err := os.Open(from)
	if err != nil {
		return 0, err
	}
	out, err := os.Create(to)
	if err != nil {
		return 0, errors.Join(err, in.Close())
	}
	n, err := io.Copy(out, in)
	return n, errors.Join(err, in.Close(), out.Close())
}
