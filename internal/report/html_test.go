package report

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/prefix"
	"github.com/rdbkit/rdbkit/internal/redistest"
)

// browse has headless Chromium run testdata/driver.html on the report's page.
func browse(t *testing.T, r *Report) (seen map[string][]string) {
	t.Helper()
	chromium := redistest.Require(t, "chromium")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		switch request.URL.Path {
		case "/":
			http.ServeFile(w, request, "testdata/driver.html")
		case "/report.html":
			if err := r.WriteHTML(w); err != nil {
				t.Error(err)
			}
		case "/favicon.ico": // the driver's
		default:
			t.Errorf("the page asked for %s", request.URL)
		}
	}))
	defer server.Close()

	profile, err := os.MkdirTemp("", "chromium") //nolint:usetesting // helpers that outlive Chromium can make its removal fail
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(profile) }()
	args := []string{"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--enable-logging=stderr", "--user-data-dir=" + profile, "--dump-dom", server.URL}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it will not start as root otherwise
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	var log bytes.Buffer
	cmd := exec.CommandContext(ctx, chromium, args...)
	cmd.Stderr, cmd.WaitDelay = &log, 10*time.Second
	dom, err := cmd.Output()
	m := regexp.MustCompile(`(?s)<pre id="seen">(.*?)</pre>`).FindSubmatch(dom)
	if m == nil || json.Unmarshal([]byte(html.UnescapeString(string(m[1]))), &seen) != nil || seen["error"] != nil {
		t.Fatalf("chromium: %v %s\n%s", err, seen["error"], log.Bytes())
	}
	if strings.Contains(log.String(), ":CONSOLE") {
		t.Errorf("the page logged an error:\n%s", log.Bytes())
	}
	return seen
}

func TestPageInChromium(t *testing.T) {
	lines := []string{"#TS:1000"}
	for i := range 30 {
		lines = append(lines, fmt.Sprintf("SET user:%d:name ann", i))
		if i < 10 {
			lines = append(lines, fmt.Sprintf("SET session:%d v PXAT %d", i, at-1),
				fmt.Sprintf("SET user:%d:cart %s PXAT %d", i, strings.Repeat("x", 400), at+1000))
		}
	}
	big := strings.Repeat("x", 700)
	const script, image = `</script><script>document.title='injected'</script>`, `<!--"><img/src=x>`
	hostile := logOf(t, "SET user:7:"+script+" "+big+" EX 99999999", "SET user:7:"+image+" "+big, "SET user:\u202e\xff "+big, "SET user:\u202e\x1b "+big)
	opts := Options{Prefixes: prefix.Rules{Separators: [][]byte{[]byte(":")}}}
	seen := browse(t, build(t, opts, filter.Filter{}, logOf(t, lines...), hostile))

	for step, want := range map[string][]string{
		"figures": {"54"},
		"sections": {"What fills it", "When it goes", "Prefixes", "Findings", "Types", "Databases", "Keys that stand out", "Sources",
			"Writes in the log", "The log by command", "The log by prefix"},
		"tiles":          {"user:*", "session:*"},
		"areas":          {"0.8", "0.2"},
		"forecast":       {"10", "10", "0", "0", "0", "1", "33"},
		"openedTiles":    {"user:*:*", "user:*"},
		"openedRows":     {"user:*:*", "user:*"},
		"openedForecast": {"0", "10", "0", "0", "0", "1", "33"},
		"findingKeys":    {"user:7:" + script},
		"sorted":         {"user:*:*", "user:*"},
		"reversed":       {"user:*", "user:*:*"},
		"closedTiles":    {"user:*", "session:*"},
		"themes":         {"rgb(245, 246, 248)", "rgb(16, 19, 24)"},
		"markup":         {"false", "0", "2"},
	} {
		if !slices.Equal(seen[step], want) {
			t.Errorf("%s: got %q, want %q", step, seen[step], want)
		}
	}
	for _, name := range []string{"user:7:" + script, "user:7:" + image, `user:\xe2\x80\xae\xff`, `user:\xe2\x80\xae\x1b`} {
		if !slices.Contains(seen["names"], name) {
			t.Errorf("%s is not among the names %q", name, seen["names"])
		}
	}
}
