package nemesis

import (
	"context"
	"errors"
	"fmt"
)

// NameOverload is the check that greedy clients are served or refused, and nothing else.
const NameOverload = "overload"

// greed turns the greedy clients on one router. They touch no node, and cut off no router.
func (in *injection) greed(ctx context.Context) error {
	resumeBackups := in.Driver.PauseBackups()
	greed, err := in.Driver.PrepareGreed(ctx)
	if err != nil {
		return err
	}
	router := in.routers[0]
	in.Detail = router.Name
	in.strike(ctx, touching())
	greed.Start(ctx, router.URL(), in.bout.hold(), in.random)
	in.heal = func(context.Context) error {
		served, refused, err := greed.Finish()
		if err != nil {
			in.violate(NameOverload, err)
		}
		in.Detail += fmt.Sprintf(", which served %d requests and refused %d", served, refused)
		if served == 0 {
			return errors.New("no greedy request was served, so the fault may have had no effect")
		}
		return nil
	}
	in.verify = func(ctx context.Context) error {
		defer resumeBackups()
		return greed.Drop(ctx)
	}
	return nil
}
