//go:build unix

package main

import "os"

const megabyte = 1 << 20

// The keys or elements in each snapshot at scale 1, and those of mixed's largest key.
const (
	cacheKeys    = 4e6
	mixedKeys    = 5e5
	mixedLargest = 4000
	bigkeyFields = 5e6
)

// A row is one job of rdbkit's, the peer that it stands beside, and its targets.
// A target of zero is none.
type row struct {
	job, file  string
	ours, peer job
	// speed is how many times as fast as the peer it should be.
	speed float64
	// The peak memory may be maxMemory bytes, or memoryShare times the peer's.
	maxMemory   int64
	memoryShare float64
	// streams marks a job whose memory should not grow with its input.
	streams bool
}

func (r *row) name() string {
	if r.file == "" {
		return r.job
	}
	return r.job + " " + r.file
}

func (b *bench) allRows() (rows []row) {
	const little = 64 * megabyte
	eachSnapshot := func(job string, describe func(i int, path string) row) {
		for i, file := range snapshots {
			r := describe(i, b.path(file))
			r.job, r.file = job, file
			rows = append(rows, r)
		}
	}
	checkRDB := func(path string) job { return b.program("redis-check-rdb", path) }
	remembered := []float64{cacheKeys * b.scale, mixedKeys*b.scale + mixedLargest, bigkeyFields * b.scale}

	eachSnapshot("check", func(i int, path string) row {
		return row{ours: b.ours("check", path), peer: checkRDB(path), speed: []float64{4, 4, 10}[i], maxMemory: little + 16*int64(remembered[i])}
	})
	eachSnapshot("inspect", func(_ int, path string) row {
		return row{ours: b.ours("inspect", path), peer: checkRDB(path), maxMemory: little, streams: true}
	})
	eachSnapshot("report", func(_ int, path string) row {
		return row{ours: b.ours("report", path), peer: checkRDB(path), maxMemory: 256 * megabyte, streams: true}
	})
	eachSnapshot("dump", func(i int, path string) row {
		return row{ours: b.ours("dump", path), peer: checkRDB(path), speed: []float64{1.5, 2, 6}[i], maxMemory: little, streams: true}
	})
	eachSnapshot("dump --format resp", func(i int, path string) row {
		ours := b.ours("dump", path, "--format", "resp")
		return row{ours: ours, peer: checkRDB(path), speed: []float64{2, 2, 10}[i], maxMemory: little, streams: true}
	})
	eachSnapshot("convert --role master", func(_ int, path string) row {
		ours := b.oursWriting("out.rdb", "convert", path, "--role", "master")
		return row{ours: ours, peer: b.serverLoad(path, true), speed: 10, maxMemory: little, streams: true}
	})
	eachSnapshot("load", func(_ int, path string) row {
		return row{ours: b.ours("load", path), peer: b.serverLoad(path, false), speed: 3, memoryShare: 0.8}
	})
	log := b.path(trafficAOF)
	rows = append(rows,
		row{job: "check", file: trafficAOF, ours: b.ours("check", log), peer: b.program("redis-check-aof", log), speed: 15, maxMemory: little, streams: true},
		row{job: "aof rewrite", file: trafficAOF, ours: b.oursWriting("out.aof", "aof", "rewrite", log), peer: b.serverLoad(log, true), speed: 4, memoryShare: 1},
	)
	eachSnapshot("load --into", func(_ int, path string) row {
		return row{ours: b.loadInto(path), peer: b.pipeInto(path), speed: 1, maxMemory: 128 * megabyte, streams: true}
	})
	for _, command := range []string{"SET", "GET"} {
		rows = append(rows, row{job: "serve " + command, ours: b.throughput(b.serve(), command), peer: b.throughput(redisServer, command), speed: 0.9})
	}
	return rows
}

// A result is a row as it was measured.
type result struct {
	row
	size                  int64 // of its file
	ourSample, peerSample sample
	failed                bool
}

func (b *bench) measureRows() (results []result) {
	for _, r := range b.allRows() {
		if b.selected(r.name()) {
			res := result{row: r}
			res.failed = b.failed(r.name(), b.measureRow(&res))
			results = append(results, res)
		}
	}
	return results
}

func (b *bench) measureRow(res *result) (err error) {
	if res.file != "" {
		if res.size, err = copyFile(os.DevNull, b.path(res.file)); err != nil { // into the page cache
			return err
		}
	}
	medians, err := b.medians([2]job{res.ours, res.peer})
	res.ourSample, res.peerSample = medians[0], medians[1]
	return err
}

func (r *result) ratio() float64 { return r.peerSample.time.Seconds() / r.ourSample.time.Seconds() }

func (r *result) memoryLimit() int64 {
	return r.maxMemory + int64(r.memoryShare*float64(r.peerSample.memory))
}

// misses lists the targets that were not met.
func (r *result) misses() (missed []string) {
	if r.ratio() < r.speed {
		missed = append(missed, "speed")
	}
	if limit := r.memoryLimit(); limit > 0 && r.ourSample.memory > limit {
		missed = append(missed, "memory")
	}
	return missed
}
