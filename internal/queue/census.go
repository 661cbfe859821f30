package queue

import "context"

// A Census is the state of the queue and its workers.
type Census struct {
	// Waiting counts the tasks that no slot holds yet, and Running those that one does.
	Waiting, Running int
	Workers          int
	// Slots counts the slots of all workers, of which Busy hold a task.
	Slots, Busy int
}

// Census starts to listen for workers, and returns a function that counts them
// and asks the broker for its tasks. A broker that is away counts as holding none.
func (c *Conn) Census() func() Census {
	_ = c.hearWorkers() // fails only on a closed connection, which has none
	return func() Census {
		census := c.roster.census()
		census.Waiting = c.shares.heldBack()
		if c.Health() != nil {
			return census
		}
		ctx, cancel := context.WithTimeout(c.closed, censusTimeout)
		defer cancel()
		stream, err := c.js.Stream(ctx, streamName)
		if err != nil {
			return census
		}
		for info := range stream.ListConsumers(ctx).Info() {
			census.Waiting += int(info.NumPending)
			census.Running += info.NumAckPending
		}
		return census
	}
}
