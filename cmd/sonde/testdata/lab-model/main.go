//go:build unix

// Command lab-model is the simulator of the tests' labs: `lab-model SCRIPT LOG`. It reads its script once, and lists
// its inputs in the log. The tests start it hundreds of times, and their own binary is slow to start.
package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"time"
)

// A script says how the model departs from y = a cos x + b sin x.
type script struct {
	// Import names a script whose settings are added to these.
	Import, Comment string
	// Offset is added to the output where x is above From, and Jitter scales a random term.
	Offset, From, Jitter float64
	// Chaos seeds kills and delays, unless it is 0.
	Chaos uint64
	// At its EditAt-th input, the program changes Offset in its script, and is killed.
	EditAt int
}

func (s *script) read(path string) {
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, s)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	s := script{From: math.Inf(-1)}
	if s.read(os.Args[1]); s.Import != "" {
		s.read(s.Import)
	}
	inputs, err := os.OpenFile(os.Args[2], os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		log.Fatal(err)
	}
	die := func() {
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
		time.Sleep(time.Minute)
	}
	jitter := rand.New(rand.NewPCG(1, 1))
	for lines, n := bufio.NewScanner(os.Stdin), 1; lines.Scan(); n++ {
		var x, a, b float64
		if _, err := fmt.Sscan(lines.Text(), &x, &a, &b); err != nil {
			log.Fatal(err)
		}
		fmt.Fprintln(inputs, lines.Text())
		if n == s.EditAt {
			_ = os.WriteFile(os.Args[1], []byte(`{"Offset": 1}`), 0o600)
			die()
		}
		hash := fnv.New64()
		hash.Write(lines.Bytes())
		chance := rand.New(rand.NewPCG(s.Chaos, hash.Sum64())).IntN(100)
		if s.Chaos > 0 && chance < 3 { // the first one to three attempts at this input are killed
			seen, _ := os.ReadFile(os.Args[2])
			if strings.Count(string(seen), lines.Text()+"\n") <= chance+1 {
				die()
			}
		}
		if s.Chaos > 0 && chance >= 90 {
			time.Sleep(time.Duration(chance-89) * time.Millisecond)
		}
		y := a*math.Cos(x) + b*math.Sin(x) + s.Jitter*jitter.NormFloat64()
		if x > s.From {
			y += s.Offset
		}
		if fmt.Println(y); s.Chaos > 0 && chance == 50 { // between two solves
			die()
		}
	}
}
