package queue

import (
	"fmt"
	"regexp"
	"strings"
)

// A route leads tasks to the workers that can do them. It is both a token of the
// tasks' subjects and the name of the consumer that those workers pull from.
type route string

// anyWorker is the route that every worker serves.
const anyWorker route = "workers"

// maxRoutes bounds the routes of one worker, whose presence must stay small.
const maxRoutes = 256

var keyPattern = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// routeOf returns the route of a key. The empty key leads to any worker.
func routeOf(key string) (route, error) {
	if key == "" {
		return anyWorker, nil
	}
	if !keyPattern.MatchString(key) {
		return "", fmt.Errorf("the routing key %.80q must be 1 to 64 ASCII letters, digits, - or _", key)
	}
	return anyWorker + "-" + route(key), nil
}

func (r route) key() string { return strings.TrimPrefix(string(r), string(anyWorker)+"-") }

// subject returns that of a task. A wildcard may stand for the session or the task.
func (r route) subject(session, task string) string {
	return taskPrefix + string(r) + "." + session + "." + task
}

func (r route) pullSubject() string {
	return "$JS.API.CONSUMER.MSG.NEXT." + streamName + "." + string(r)
}

// address is the inverse of subject.
func address(subject string) (session, task string) {
	_, rest, _ := strings.Cut(strings.TrimPrefix(subject, taskPrefix), ".")
	session, task, _ = strings.Cut(rest, ".")
	return session, task
}
