package cli

import (
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progressDelay keeps the bar away from work that is over before it could be read.
const progressDelay = 400 * time.Millisecond

// progress draws a bar on standard error, if that is a terminal.
type progress struct {
	terminal io.Writer // nil if there is none

	mu      sync.Mutex
	label   string
	showsAt time.Time
	bar     *progressbar.ProgressBar
}

func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// update shows that done of total bytes are through. A total of -1 means unknown.
func (p *progress) update(label string, done, total int64) {
	if p.terminal == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if label != p.label {
		p.erase()
		p.label = label
	}
	if p.bar == nil {
		if p.showsAt.IsZero() {
			p.showsAt = time.Now().Add(progressDelay)
		}
		if time.Now().Before(p.showsAt) {
			return
		}
		p.bar = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(p.terminal),
			progressbar.OptionSetDescription(printable(label)),
			progressbar.OptionShowBytes(true),
			progressbar.OptionSetWidth(24),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetSpinnerChangeInterval(0),
			progressbar.OptionClearOnFinish())
	}
	_ = p.bar.Set64(done) // a bar that cannot be drawn does not fail the job
}

// clear takes the bar off the screen. It returns after another quiet spell.
func (p *progress) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.erase()
}

func (p *progress) erase() {
	if p.bar != nil {
		_ = p.bar.Clear() // as in update
	}
	p.bar, p.showsAt = nil, time.Time{}
}
