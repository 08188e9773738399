"""Controller kind `onnx`. A network is data and not code, so it needs no trust."""

from functools import partial

from pydantic import Field
from typing_extensions import override

from tepsim.controllers.external.onnx import OnnxNetwork, OnnxPolicy, weight_files
from tepsim.core import limits
from tepsim.core.errors import InputError, lack_of, listed, shown, suggestion
from tepsim.files.source import read_source
from tepsim.plant.signals import operating_points, tags_of
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.kinds.user_code import absolute, keep_copies
from tepsim.scenario.plans import FactoryPlan, Plan


class OnnxTable(FeedbackTable):
    """`action` names the network's output to apply. Without `deviations`, it reads and gives engineering units."""

    file: str = Field(description="the path of an .onnx file")
    files: list[str] = Field(default_factory=list)
    action: str | None = None
    deviations: bool = True

    @override
    def build(self, context: LoopContext) -> Plan:
        feedback = self.feedback_signals(context)
        inputs = self.moved_signals(context)
        with context.section.at("file").blame():
            lacking = lack_of("onnxruntime", "an ONNX network", "onnx")
            if lacking:
                raise InputError(lacking)
            network = self._read(context)
            takes = network.port_for(tags_of(feedback))
            gives = self._chosen_output(network.outputs, context)
            feedback_offset = operating_points(feedback) * (not self.deviations)
            input_offset = operating_points(inputs) * (not self.deviations)
            policy = partial(OnnxPolicy, network, takes, gives, feedback_offset, input_offset)
            policy().try_at_rest(tags_of(inputs))
        return FactoryPlan(policy, details={"takes": takes.name, "gives": gives, "precision": takes.dtype})

    def _read(self, context: LoopContext) -> OnnxNetwork:
        """With the files of its weights, which must lie beside it and stay there in a result."""
        path = absolute(context.section.at("file").path(self.file))
        model = read_source(path, limits.DATA_FILE_BYTES).content
        weights = {}
        for name in weight_files(model):
            if name not in weights:
                weights[name] = read_source(path.with_name(name), limits.DATA_FILE_BYTES).content
        copies = keep_copies(context, path.parent, [path, *map(path.with_name, weights)])
        context.section.saved_as[("file",)] = copies[path]
        return OnnxNetwork(model, tuple(weights.items()))

    def _chosen_output(self, names: list[str], context: LoopContext) -> str:
        if self.action is not None and self.action not in names:
            raise context.section.at("action").error(
                f"the network has no output {shown(self.action)}. {suggestion(self.action, names)}"
            )
        if self.action is None and len(names) > 1:
            context.note(f"the first of the outputs {listed(names)} is applied. The key action chooses another.")
        return self.action or names[0]
