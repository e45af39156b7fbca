package report

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"io"
	"strings"
)

//go:embed page
var page embed.FS

// WriteHTML writes the report as one page that needs no network. The report is
// in it as JSON, and the script builds the page from text nodes only. Should
// that ever fail, the page's policy lets nothing else run or load.
func (r *Report) WriteHTML(w io.Writer) error {
	style, err := readPage("style.css")
	if err != nil {
		return err
	}
	script, err := readPage("format.js", "dom.js", "table.js", "charts.js", "treemap.js", "explorer.js", "main.js")
	if err != nil {
		return err
	}
	layout, err := template.ParseFS(page, "page/page.html")
	if err != nil {
		return err
	}
	return layout.Execute(w, struct {
		Policy string
		Style  template.CSS
		Script template.JS
		Report *Report
	}{
		Policy: "default-src 'none'; base-uri 'none'; img-src data:; style-src " + digest(style) + "; script-src " + digest(script),
		Style:  template.CSS(style),
		Script: template.JS(script),
		Report: r,
	})
}

// readPage joins files, with the line ends that a browser will hash.
func readPage(names ...string) (string, error) {
	var text strings.Builder
	for _, name := range names {
		data, err := page.ReadFile("page/" + name)
		if err != nil {
			return "", err
		}
		text.Write(data)
	}
	return strings.ReplaceAll(text.String(), "\r\n", "\n"), nil
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
