package helm

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
)

type object = map[string]any

func TestPromtoolAcceptsTheRules(t *testing.T) {
	_, err := run("promtool", "check", "rules", "--lint-fatal", "orthant/files/rules.yaml")
	ok(t, err)
	_, err = run("promtool", "test", "rules", "testdata/alerts.yaml")
	ok(t, err)
}

// scrapeConfigs translates the ServiceMonitors as the Prometheus Operator would.
func (s *story) scrapeConfigs() (configs []object) {
	value := func(key *corev1.SecretKeySelector) string { return string(s.applied.secret(key.Name).Data[key.Key]) }
	for _, monitor := range every[*monitoringv1.ServiceMonitor](s.applied) {
		e, targets := monitor.Spec.Endpoints[0], []string{}
		for _, p := range s.selected(monitor.Spec.Selector.MatchLabels) {
			targets = append(targets, p.endpoint(intstr.FromString(e.Port)))
		}
		relabel := e.RelabelConfigs[0]
		config := object{"job_name": monitor.Name, "static_configs": []object{{"targets": targets}},
			"relabel_configs": []object{{"target_label": relabel.TargetLabel, "replacement": relabel.Replacement}}}
		if e.TLSConfig != nil {
			config["scheme"], config["authorization"] = e.Scheme, object{"credentials": value(e.Authorization.Credentials)}
			config["tls_config"] = object{"server_name": e.TLSConfig.ServerName, "ca_file": s.write("ca.crt", []byte(value(e.TLSConfig.CA.Secret)))}
		}
		configs = append(configs, config)
	}
	return configs
}

func (s *story) write(name string, contents []byte) string {
	path := filepath.Join(s.dir, name)
	ok(s.t, os.WriteFile(path, contents, 0o600))
	return path
}

// expressions returns the queries of the rules and of the dashboard.
func (s *story) expressions() (all []string) {
	for _, rule := range the[*monitoringv1.PrometheusRule](s.applied).Spec.Groups[0].Rules {
		all = append(all, rule.Expr.String())
	}
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	ok(s.t, json.Unmarshal([]byte(the[*corev1.ConfigMap](s.applied).Data["orthant.json"]), &dashboard))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			all = append(all, strings.NewReplacer("$job", namespace+"/"+release, "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	return all
}

func (s *story) scrape() {
	rules := s.write("rules.json", must(json.Marshal(the[*monitoringv1.PrometheusRule](s.applied).Spec)))
	config := s.write("prometheus.json", must(json.Marshal(object{
		"global": object{"scrape_interval": "1s"}, "rule_files": []string{rules}, "scrape_configs": s.scrapeConfigs(),
	})))
	_, err := run("promtool", "check", "config", config)
	ok(s.t, err)
	free := must(net.Listen("tcp", "127.0.0.1:0"))
	ok(s.t, free.Close())
	prometheus := exec.Command("prometheus", "--config.file", config, "--storage.tsdb.path", s.t.TempDir(), "--web.listen-address", free.Addr().String())
	ok(s.t, prometheus.Start())
	defer func() { _, _ = prometheus.Process.Kill(), prometheus.Wait() }()

	query := func(expression string) (string, error) {
		return api{url: "http://" + free.Addr().String(), client: http.DefaultClient}.call("GET", "/api/v1/query?query="+url.QueryEscape(expression), "")
	}
	exists := func(expression string) error {
		answer, err := query(expression)
		if err == nil && !strings.Contains(answer, `"value"`) {
			err = fmt.Errorf("%s finds nothing", expression)
		}
		return err
	}
	eventually(s.t, func() error { return exists(fmt.Sprint("sum(up) == ", len(s.selected(nil)))) })
	eventually(s.t, func() error { return exists(`sum(orthant_requests_total{route="load", outcome="ok"}) == 1`) })
	eventually(s.t, func() error { return exists("sum(orthant_splits_total) > 0 and sum(orthant_shards_asked_total) > 0") })

	selector, metrics := regexp.MustCompile(`(\w+)\{[^}]*\}`), map[string]bool{}
	for _, expression := range s.expressions() {
		_, err := query(expression)
		ok(s.t, err)
		if strings.Contains(selector.ReplaceAllString(expression, ""), "orthant_") {
			s.t.Errorf("%s names a metric without its job", expression)
		}
		for _, match := range selector.FindAllStringSubmatch(expression, -1) {
			metrics[match[1]] = true
			ok(s.t, exists(match[0]))
		}
	}
	s.t.Logf("the rules and the dashboard name %d metrics", len(metrics))
	if len(metrics) < 20 {
		s.t.Error("some were missed")
	}
}
