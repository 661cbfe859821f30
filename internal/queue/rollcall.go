package queue

import (
	"context"
	"time"
)

const (
	// rollCallPatience is the wait for the first worker, and rollCallQuiet for each next.
	rollCallPatience = time.Second
	rollCallQuiet    = 100 * time.Millisecond
)

// CallRoll counts the workers and their slots, for a process that has only just
// connected and has heard no heartbeat.
func (c *Conn) CallRoll(ctx context.Context) (workers, slots int, err error) {
	if err := c.hearWorkers(); err != nil {
		return 0, 0, err
	}
	c.signal(rollCallSubject, "")
	for start := time.Now(); c.pause(ctx, rollCallQuiet); {
		now := c.roster.census()
		if now.Workers > 0 && now.Workers == workers || time.Since(start) > rollCallPatience {
			return now.Workers, now.Slots, nil
		}
		workers = now.Workers
	}
	return 0, 0, c.whyEnded(ctx)
}

// SlotsFor counts the slots heard from that serve a routing key.
func (c *Conn) SlotsFor(key string) int {
	on, err := routeOf(key)
	if err != nil {
		return 0
	}
	return c.roster.slots(on)
}
