package cli

import (
	"strings"
	"testing"
	"time"
)

func TestProgressShowsOnlyForLongWork(t *testing.T) {
	var screen strings.Builder
	p := progress{terminal: &screen, label: "a\x1b[2J", showsAt: time.Now().Add(time.Hour)}
	if p.update(p.label, 10, 100); screen.Len() > 0 {
		t.Errorf("drew %q at once", &screen)
	}
	p.showsAt = time.Unix(1, 0)
	if p.update(p.label, 50, 100); !strings.Contains(screen.String(), `a\x1b[2J  50%`) {
		t.Errorf("drew %q", &screen)
	}
	if p.clear(); !strings.HasSuffix(screen.String(), " \r") {
		t.Errorf("left %q", &screen)
	}
}
