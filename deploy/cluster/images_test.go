package cluster

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// buildImages makes images from the programs on the path, so that none is
// pulled. It returns the variables that name them in the Compose file.
func buildImages(t *testing.T, project string) []string {
	// The project's Dockerfile, with a program that is already compiled in
	// place of its first stage.
	dockerfile := read(t, root+"/Dockerfile")
	sonde := "FROM scratch AS build\nLABEL " + project + "=stage\nCOPY root /out\n" + dockerfile[strings.LastIndex(dockerfile, "\nFROM "):]
	const nats = `FROM scratch
COPY root /
ENTRYPOINT ["/usr/local/bin/nats-server"]`
	const prometheus = `FROM scratch
COPY root /
COPY --chown=65534:65534 empty /prometheus
USER 65534
ENTRYPOINT ["/usr/local/bin/prometheus"]`
	t.Cleanup(func() {
		output(t, exec.Command("docker", "image", "prune", "--force", "--filter", "label="+project+"=stage"))
	})
	return []string{
		"SONDE_IMAGE=" + buildImage(t, project, "sonde", sonde),
		"SONDE_NATS_IMAGE=" + buildImage(t, project, "nats-server", nats),
		"SONDE_PROMETHEUS_IMAGE=" + buildImage(t, project, "prometheus", prometheus),
	}
}

// buildImage offers the Dockerfile a folder, root, with a program and its libraries.
func buildImage(t *testing.T, project, program, dockerfile string) string {
	path, err := exec.LookPath(program)
	if err != nil {
		t.Fatalf("%v: run this test with make test-cluster", err)
	}
	dir, tag := t.TempDir(), project+"-"+program
	files := map[string]string{"/usr/local/bin/" + program: path}
	libraries, _ := exec.Command("ldd", path).Output() // fails for a static program
	for _, library := range regexp.MustCompile(`/\S+`).FindAllString(string(libraries), -1) {
		files[library] = library
	}
	for to, from := range files {
		output(t, exec.Command("install", "-D", from, filepath.Join(dir, "root", to)))
	}
	if err := os.Mkdir(dir+"/empty", 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(dir+"/Dockerfile", []byte(dockerfile), 0o644); err != nil {
		t.Fatal(err)
	}
	output(t, exec.Command("docker", "build", "--quiet", "--force-rm", "--tag", tag, dir))
	t.Cleanup(func() { output(t, exec.Command("docker", "image", "rm", tag)) })
	return tag
}
