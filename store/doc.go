// Package store is an in-memory keyspace with Redis's expiry rules.
package store
