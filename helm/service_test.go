package helm

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
)

// A service stands for the routers' Service: it hands each connection to a pod that is ready.
type service struct {
	host string
	api
}

// An api is a way to a router.
type api struct {
	url, token string
	client     *http.Client
}

func (k *kube) serve() *service {
	all := every[*corev1.Service](k.applied)
	s := all[slices.IndexFunc(all, func(s *corev1.Service) bool { return s.Spec.ClusterIP != corev1.ClusterIPNone })]
	host, port := s.Name+"."+s.Namespace+".svc", s.Spec.Ports[0]
	listener := must(net.Listen("tcp", fmt.Sprintf("%s:%d", k.network.gateway, port.Port)))
	k.t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			ready := slices.DeleteFunc(k.selected(s.Spec.Selector), func(p *pod) bool { return !p.ready.Load() })
			if len(ready) == 0 {
				conn.Close()
				continue
			}
			go relay(conn, ready[rand.IntN(len(ready))].endpoint(port.TargetPort))
		}
	}()

	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(k.applied.secret(release + "-tls").Data["ca.crt"])
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, ServerName: host}, MaxIdleConnsPerHost: writers}
	token := string(k.applied.secret(release + "-auth").Data["token"])
	return &service{host, api{"https://" + listener.Addr().String(), token, &http.Client{Transport: transport}}}
}

func relay(near net.Conn, address string) {
	defer near.Close()
	far, err := net.DialTimeout("tcp", address, 5*time.Second)
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(far, near)
		far.Close()
	}()
	_, _ = io.Copy(near, far)
}

// call makes one attempt. Any status but a success is an error.
func (a api) call(method, path, body string, headers ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 90*time.Second)
	defer cancel()
	req := must(http.NewRequestWithContext(ctx, method, a.url+path, strings.NewReader(body)))
	req.Header.Set("Authorization", "Bearer "+a.token)
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	resp, err := a.client.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	if resp.StatusCode/100 != 2 {
		err = fmt.Errorf("%s %s: %s: %s", method, path, resp.Status, answer)
	}
	return string(answer), err
}
