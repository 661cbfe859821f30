package queue

import "time"

// protocol is the version of the subjects and headers in this file, and of what tasks mean. To let a
// worker refuse any other, every version keeps the subjects of tasks and answers,
// and the headers for the protocol, the outcome and the copy.
const protocol = "4"

const (
	streamName = "SONDE_TASKS"

	taskPrefix   = "sonde.task."   // ROUTE.SESSION.TASK: a task, kept in the stream
	answerPrefix = "sonde.answer." // SESSION.TASK: what became of a task
	cancelPrefix = "sonde.cancel." // SESSION, holding a task or, for all of them, nothing
	wantedPrefix = "sonde.wanted." // SESSION, holding a task or nothing: is it still wanted?

	presenceSubject = "sonde.presence" // a worker's presence
	rollCallSubject = "sonde.rollcall" // asks every worker for its presence

	bucketPrefix = "sonde-" // SESSION: the object store of its blobs
)

const (
	protocolHeader = "Sonde-Protocol"
	jobHeader      = "Sonde-Job"     // the digest of the session's job
	spillHeader    = "Sonde-Spill"   // the blob that holds a payload too large for the message
	outcomeHeader  = "Sonde-Outcome" // in an answer
	copyHeader     = "Sonde-Copy"    // counts the messages of one task, from 0
	aloneHeader    = "Sonde-Alone"   // the task must be the only one that runs in its worker

	spillPrefix = "spill-" // starts the name of each such blob

	yes = "yes"
	no  = "no"
)

// An Outcome says what became of one message of a task.
type Outcome string

// The outcomes. All but Answered make the session queue the task again.
const (
	// Answered comes with the payload of an answer.
	Answered Outcome = "answered"
	// Returned means that a worker left, and handed the task back. It is no attempt.
	Returned Outcome = "returned"
	// Vanished means that the task left the broker and no answer came. It is no attempt.
	Vanished Outcome = "vanished"
	// Refused means that a worker does not know the task's version. It is no attempt.
	Refused Outcome = "refused"
	// Declined means that the task is for another worker on its route. It is no attempt.
	Declined Outcome = "declined"
	// Unavailable means that what the task needs is away in that worker. It is no attempt.
	Unavailable Outcome = "unavailable"
	// Lost means that the heartbeats of the task's worker stopped.
	Lost Outcome = "lost"
	// Unreadable means that the task, a blob or the answer was missing or damaged.
	Unreadable Outcome = "unreadable"

	// started is no end, but says that a task has begun to run alone.
	started Outcome = "started"
	// remarked is none either, but carries a Task's Remark.
	remarked Outcome = "remarked"
)

const (
	// MaxInline is the largest payload that travels in a message of 1 MiB,
	// with its headers. A larger one takes the slower way, as a blob.
	MaxInline = 1<<20 - headerRoom
	// MaxAttempts is how often a task may be Lost, and how often Unreadable.
	MaxAttempts = 4

	// DefaultBeat is the default of Config.Beat.
	DefaultBeat = 2 * time.Second
	// ShortestBeat is the least that users may ask for.
	ShortestBeat = 10 * time.Millisecond

	// MaxBlob is the size of the largest payload or blob.
	MaxBlob = 256 << 20

	headerRoom = 4 << 10
	// maxReason bounds the bytes that say why a task was not answered.
	maxReason = 2000

	// patience is the number of beats after which a silent peer counts as gone.
	patience = 10
	// callTimeout bounds a call to the broker that no context does.
	callTimeout = 5 * time.Second
	// censusTimeout keeps a scrape within the usual 10 s.
	censusTimeout = 2 * time.Second
	// blobTimeout bounds the transfer of one blob.
	blobTimeout = 2 * time.Minute
	// blobLife clears up after a killed coordinator if no other comes. A session that
	// lives longer stores its blobs again when a worker misses one.
	blobLife = 24 * time.Hour
)
