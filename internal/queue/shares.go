package queue

import (
	"context"
	"math"
	"slices"
	"sync"
)

// shares divides the slots among the sessions of one connection. The stream is
// first come, first served, so left to itself it would give a job of slow tasks
// every slot. While sessions compete, each may therefore have only its max-min
// fair share of the slots in the stream, and holds back its other tasks.
type shares struct {
	slots func(route) int

	mu     sync.Mutex
	claims []*claim
}

// A claim is one session's call on the slots.
type claim struct {
	route    route
	admitted int
	held     []chan struct{}
	// peaks holds the most tasks that it wanted at once, in this beat and the last.
	// A job keeps its share in the short pauses between its requests.
	peaks [2]int
}

func (c *claim) demand() int { return max(c.peaks[0], c.peaks[1]) }

func (s *shares) join(on route) *claim {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := &claim{route: on}
	s.claims = append(s.claims, c)
	return c
}

func (s *shares) leave(c *claim) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.claims = slices.DeleteFunc(s.claims, func(other *claim) bool { return other == c })
	for _, other := range s.claims {
		s.admit(other)
	}
}

// acquire waits until the claim may queue one more task, which must then be
// released. It reports false if ctx or closed ends first.
func (s *shares) acquire(ctx, closed context.Context, c *claim) bool {
	turn := make(chan struct{})
	s.mu.Lock()
	c.held = append(c.held, turn)
	c.peaks[0] = max(c.peaks[0], c.admitted+len(c.held))
	s.admit(c)
	s.mu.Unlock()
	select {
	case <-turn:
		return true
	case <-ctx.Done():
	case <-closed.Done():
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if at := slices.Index(c.held, turn); at >= 0 {
		c.held = slices.Delete(c.held, at, at+1)
	} else {
		c.admitted--
		s.admit(c)
	}
	return false
}

func (s *shares) release(c *claim) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c.admitted--
	s.admit(c)
}

// age is called at each beat. It forgets old demand, and takes up new slots.
func (s *shares) age(c *claim) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c.peaks = [2]int{c.admitted + len(c.held), c.peaks[0]}
	s.admit(c)
}

func (s *shares) admit(c *claim) {
	for limit := s.limit(c); len(c.held) > 0 && c.admitted < limit; c.admitted++ {
		close(c.held[0])
		c.held = c.held[1:]
	}
}

// limit returns the tasks that a claim may have in the stream: an equal part of
// what is left by the rivals that want less than that.
func (s *shares) limit(c *claim) int {
	var rivals []int
	for _, other := range s.claims {
		if other != c && other.route == c.route && other.demand() > 0 {
			rivals = append(rivals, other.demand())
		}
	}
	if len(rivals) == 0 {
		return math.MaxInt
	}
	slices.Sort(rivals)
	left := s.slots(c.route)
	for len(rivals) > 0 && rivals[0]*(len(rivals)+1) <= left {
		left, rivals = left-rivals[0], rivals[1:]
	}
	return max((left+len(rivals))/(len(rivals)+1), 1)
}

// heldBack counts the tasks that wait for their session's share.
func (s *shares) heldBack() (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.claims {
		n += len(c.held)
	}
	return n
}
