package cli

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// fromEnvironment is the annotation on a flag that took its value from a variable.
const fromEnvironment = "environment"

func variable(flag string) string {
	return "ORTHANT_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// applyEnvironment sets each flag that the command line left out from its variable, unless that is empty.
func applyEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		value := os.Getenv(variable(f.Name))
		// --help and --version are not settings, and install scripts use ORTHANT_VERSION for their own ends.
		if err != nil || value == "" || f.Changed || f.Annotations[cobra.FlagSetByCobraAnnotation] != nil {
			return
		}
		if err = flags.Set(f.Name, value); err != nil {
			err = fmt.Errorf("%s: %w", variable(f.Name), err)
			return
		}
		err = flags.SetAnnotation(f.Name, fromEnvironment, []string{value})
	})
	return err
}

// Typed reports whether a flag was given on the command line, and not merely in the environment.
func Typed(f *pflag.Flag) bool {
	return f.Changed && f.Annotations[fromEnvironment] == nil
}

func describeEnvironment(root *cobra.Command) {
	root.SetUsageTemplate(root.UsageTemplate() + `
Every flag has an environment variable: ORTHANT_SOME_FLAG for --some-flag. The flag wins.
`)
}
