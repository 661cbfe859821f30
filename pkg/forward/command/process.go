package command

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// grace is how long a process may take to exit, and its pipes to empty.
	grace   = time.Second
	maxLine = 16 << 20
)

// A process is one running copy of the program.
type process struct {
	cmd           *exec.Cmd
	family        *family
	stdin, stdout *os.File
	// replies is closed when the output ends.
	replies         chan reply
	exited, stopped chan struct{}
	stderr, chatter tail
	stopping        sync.Once
	used            bool
}

func start(o Options) (*process, error) {
	p := &process{replies: make(chan reply, 1), exited: make(chan struct{}), stopped: make(chan struct{})}
	p.cmd = exec.Command(o.Command[0], o.Command[1:]...)
	p.cmd.Dir = o.Dir
	// A program that prints its environment as it fails would put the broker's secrets in the log.
	p.cmd.Env = slices.DeleteFunc(p.cmd.Environ(), func(v string) bool { return strings.HasPrefix(v, "SONDE_NATS_") })
	stderr, err := p.launch()
	if err != nil {
		return nil, cannotStart(o, err)
	}
	drained := make(chan struct{})
	go func() { _, _ = io.Copy(&p.stderr, stderr); close(drained) }()
	go p.read()
	go func() {
		_ = p.cmd.Wait() // ProcessState says how it ended
		p.family.kill()  // its children would hold the pipes open
		select {
		case <-drained:
		case <-time.After(grace):
		}
		stderr.Close()
		close(p.exited)
		time.AfterFunc(grace, func() { p.stdout.Close() })
	}()
	return p, nil
}

// launch starts cmd on pipes of our own, which Wait does not close.
func (p *process) launch() (stderr *os.File, err error) {
	inR, inW, errIn := os.Pipe()
	outR, outW, errOut := os.Pipe()
	errR, errW, errErr := os.Pipe()
	defer closeAll(inR, outW, errW)
	if err = errors.Join(errIn, errOut, errErr); err == nil {
		p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr = inR, outW, errW
		p.family, err = startFamily(p.cmd)
	}
	if err != nil {
		closeAll(inW, outR, errR)
		return nil, err
	}
	p.stdin, p.stdout = inW, outR
	return errR, nil
}

func closeAll(files ...*os.File) {
	for _, f := range files {
		f.Close()
	}
}

func cannotStart(o Options, err error) error {
	var cure string
	program := o.Command[0]
	path := program
	if !filepath.IsAbs(path) {
		path = filepath.Join(o.Dir, program)
	}
	_, absent := os.Stat(path)
	switch notInPath := errors.Is(err, exec.ErrNotFound) || errors.Is(err, exec.ErrDot); {
	case notInPath && absent == nil:
		cure = "; write ./" + program + " for the file in its folder"
	case absent != nil && strings.Contains(program, " "):
		cure = "; no shell reads the command, so list its words apart, as in [python3, model.py]"
	case notInPath:
		cure = "; install it, or give its path"
	case absent != nil:
		cure = "; there is no " + path
	case errors.Is(err, fs.ErrPermission):
		cure = "; make it executable, or put its interpreter first"
	default:
		cure = "; if it is a script, check its #! line or put its interpreter first"
	}
	return fmt.Errorf("cannot start %s: %w%s", program, err, cure)
}

// read sorts the lines of the output into replies and chatter.
func (p *process) read() {
	defer close(p.replies)
	send := func(r reply) {
		select {
		case p.replies <- r:
		case <-p.stopped:
		}
	}
	var rest []byte // what has been read beyond the line
	lines := bufio.NewScanner(p.stdout)
	lines.Buffer(nil, maxLine)
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		// A last line without its end may be a number cut short by a crash.
		if atEOF && len(data) > 0 && bytes.IndexByte(data, '\n') < 0 && !p.exitsCleanly() {
			return len(data), nil, nil
		}
		n, line, err := bufio.ScanLines(data, atEOF)
		rest = data[n:]
		return n, line, err
	})
	for lines.Scan() {
		r, ok := parseLine(lines.Text())
		if !ok {
			fmt.Fprintln(&p.chatter, lines.Text())
			continue
		}
		for later := range bytes.Lines(rest) {
			if _, again := parseLine(string(later)); again && bytes.HasSuffix(later, []byte("\n")) {
				r.followed = true
				break
			}
		}
		send(r)
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		send(reply{err: fmt.Errorf("printed a line of more than %d MiB", maxLine>>20)})
	}
}

func (p *process) exitsCleanly() bool {
	<-p.exited
	return p.cmd.ProcessState.Success()
}

// stop ends the process and all that it started, after letting it try to exit.
func (p *process) stop(allow time.Duration) {
	p.stopping.Do(func() {
		close(p.stopped)
		p.stdin.Close()
		select {
		case <-p.exited:
		case <-time.After(allow):
			_ = p.cmd.Process.Kill() // it may have just exited
			<-p.exited
		}
	})
}
