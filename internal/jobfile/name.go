package jobfile

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"
)

var (
	accents      = regexp.MustCompile(`\p{Mn}`)
	unsafeRun    = regexp.MustCompile(`[^A-Za-z0-9_]+`)
	alphanumeric = regexp.MustCompile(`[\pL\pN]`)
)

// SafeName returns the name in a form fit for folders, subjects and labels: 1
// to 40 ASCII letters, digits, hyphens and underscores, with a letter or digit
// at each end. Where that loses letters, a digest of the name is added.
func (j *Job) SafeName() string {
	const longest, digestLength = 40, 8
	lost := false
	safe := unsafeRun.ReplaceAllStringFunc(accents.ReplaceAllString(norm.NFKD.String(j.Name), ""), func(run string) string {
		lost = lost || alphanumeric.MatchString(run)
		return "-"
	})
	safe = strings.Trim(safe, "-_")
	if safe != "" && !lost && len(safe) <= longest {
		return safe
	}
	if safe = strings.Trim(safe[:min(len(safe), longest-digestLength-1)], "-_"); safe == "" {
		safe = "job"
	}
	digest := sha256.Sum256([]byte(norm.NFC.String(j.Name)))
	return fmt.Sprintf("%s-%x", safe, digest[:digestLength/2])
}
