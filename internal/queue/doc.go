// Package queue carries tasks from a coordinator to workers, and answers back,
// over NATS. Payloads are opaque bytes of any size.
//
// A coordinator opens a Session for each job and calls Do for each task.
// Workers call Serve. Tasks wait in one JetStream work queue, with a consumer
// for each route, and a slot pulls one whenever it is free. Answers are plain messages
// to the session, which accepts the first for each task.
//
// The session alone decides when a task is tried again, and counts the
// attempts. When the broker redelivers a task, because heartbeats stopped, the
// new holder does not run it but reports it lost, and the session queues a new
// message. So a stale worker can acknowledge only its own message, and the
// broker needs no delivery limit. The session also queues again any task that
// left the broker without an answer, so nothing in the broker has to survive.
package queue
