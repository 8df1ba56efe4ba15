"""ONNX Runtime as it behaves on a Jetson; its real CPU provider does the arithmetic."""

import onnxruntime

TENSORRT, CUDA, CPU = (f"{name}ExecutionProvider" for name in ("Tensorrt", "CUDA", "CPU"))
TENSORRT_OPTIONS = {
    "trt_fp16_enable": bool,
    "trt_engine_cache_enable": bool,
    "trt_engine_cache_path": str,
    "trt_timing_cache_enable": bool,
}


def pretend_gpu(monkeypatch, offered=(TENSORRT, CUDA), starting=(TENSORRT, CUDA)):
    """Providers that are offered but do not start are dropped with a print, as the real ones."""
    sessions = []
    real_session = onnxruntime.InferenceSession

    class Session:
        def __init__(self, content, providers):
            self.options = dict(providers)
            assert set(self.options) <= set(offered)
            for key, value in self.options.get(TENSORRT, {}).items():
                assert isinstance(value, TENSORRT_OPTIONS[key])
            self._in_use = [name for name in self.options if name in starting]
            if self._in_use != list(self.options):
                print("EP Error. Falling back.")
            self._real = real_session(content, providers=[CPU])
            self.get_inputs = self._real.get_inputs
            self._falls_back = True
            sessions.append(self)

        def disable_fallback(self):
            self._falls_back = False

        def get_providers(self):
            return [*self._in_use, CPU]

        def run(self, names, feed):
            assert not self._falls_back
            return self._real.run(names, feed)

    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [*offered, CPU])
    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    return sessions
