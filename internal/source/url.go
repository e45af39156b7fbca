package source

import (
	"regexp"
	"strings"
)

var (
	urlScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]+://`)
	// A password may hold any character, "@" and "/" too, so all up to the last "@" goes.
	urlUserInfo = regexp.MustCompile(`(?s)://(?:([^:@/]*):)?.*@`)
	urlPassword = regexp.MustCompile(`(?i)([?&](?:password|pass|auth)=)[^&]*`)
)

// IsURL reports whether name is a URL rather than a path.
func IsURL(name string) bool { return urlScheme.MatchString(name) }

// Redact hides the password if arg is, or ends with, a URL.
func Redact(arg string) string {
	if !strings.Contains(arg, "://") {
		return arg
	}
	return urlPassword.ReplaceAllString(urlUserInfo.ReplaceAllString(arg, "://${1}:xxxxx@"), "${1}xxxxx")
}
