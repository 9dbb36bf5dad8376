package httpapi

import (
	"bytes"
	_ "embed" // for the OpenAPI file
	"net/http"
	"slices"

	"github.com/orthant-db/orthant/internal/api/ogc"
)

//go:embed openapi.json
var openAPI []byte

func getOpenAPI(c *call) error {
	mediaType := ogc.JSON
	if slices.Contains(c.Header["Accept"], ogc.OpenAPI) { // as the link in /ogc has it
		mediaType = ogc.OpenAPI
	}
	c.w.Header().Add("Vary", "Accept")
	write(c.w, http.StatusOK, mediaType, slices.Clip(bytes.TrimSpace(openAPI)))
	return nil
}
