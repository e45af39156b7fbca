package dump

import (
	"bytes"
	"strconv"
	"time"

	"github.com/rdbkit/rdbkit/internal/memory"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// writeHDTMemory writes the memory CSV of HDT3213/rdb, with our estimate as the size.
func writeHDTMemory(job *Job, out *spool.Writer) error {
	out.Buf = append(out.Buf, "database,key,type,size,size_readable,element_count,encoding,expiration\n"...)
	return job.eachMeasured(func(rec *rdb.Record, usage memory.Usage) error {
		if rec.Type == store.String || rec.Type == store.Stream || rec.Type == store.Module {
			usage.Elements = 0
		}
		b := appendCell(append(strconv.AppendInt(out.Buf, int64(rec.DB), 10), ','), rec.Key)
		b = appendCell(append(b, ','), []byte(hdtType(rec)))
		b = strconv.AppendInt(append(b, ','), usage.Bytes, 10)
		b = appendHDTSize(append(b, ','), usage.Bytes)
		b = strconv.AppendInt(append(b, ','), usage.Elements, 10)
		b = append(append(append(b, ','), hdtEncodings[rec.Encoding.Code()]...), ',')
		if rec.HasDeadline {
			b = time.UnixMilli(calendarTime(rec.Deadline)).AppendFormat(b, time.RFC3339)
		}
		out.Buf = append(b, '\n')
		return out.Spill()
	})
}

// appendHDTSize appends a size above zero as "88B", "1.5K" or "2M".
func appendHDTSize(dst []byte, n int64) []byte {
	size, unit := float64(n), 0
	for ; size >= 1024; unit++ {
		size /= 1024
	}
	return append(bytes.TrimSuffix(strconv.AppendFloat(dst, size, 'f', 1, 64), []byte(".0")), "BKMGTPE"[unit])
}
