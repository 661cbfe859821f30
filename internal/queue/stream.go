package queue

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
)

// maxSlots bounds the slots that can wait for a task. The broker's default is 512.
const maxSlots = 1 << 17

// provide makes whatever a session needs and the broker lacks. A task stream
// that exists is left as it is, and gives the blobs its storage and replicas.
func (c *Conn) provide(ctx context.Context, session string) (jetstream.Stream, jetstream.ObjectStore, error) {
	stream, err := c.js.Stream(ctx, streamName)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		cfg := jetstream.StreamConfig{
			Name:      streamName,
			Subjects:  []string{taskPrefix + ">"},
			Retention: jetstream.WorkQueuePolicy,
			Storage:   jetstream.FileStorage,
		}
		if c.broker != nil {
			cfg.Storage = jetstream.MemoryStorage
		}
		stream, err = c.js.CreateStream(ctx, cfg)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("open the task stream (the broker needs JetStream): %w", err)
	}
	if _, err = stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable:       consumerName,
		AckPolicy:     jetstream.AckExplicitPolicy,
		AckWait:       patience * c.beat,
		MaxDeliver:    -1,
		MaxAckPending: -1,
		MaxWaiting:    maxSlots,
	}); err != nil {
		return nil, nil, fmt.Errorf("create the workers' consumer: %w", err)
	}
	bucket, err := c.js.CreateOrUpdateObjectStore(ctx, jetstream.ObjectStoreConfig{
		Bucket:   bucketPrefix + session,
		TTL:      blobLife,
		Storage:  stream.CachedInfo().Config.Storage,
		Replicas: stream.CachedInfo().Config.Replicas,
	})
	if err != nil {
		return nil, nil, fmt.Errorf("create the job's object store: %w", err)
	}
	return stream, bucket, nil
}
