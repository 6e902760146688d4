using System.CommandLine;
using MLBridge.Configs;
using MLBridge.Text;

namespace MLBridge.Cli;

internal sealed class ValueCommand : EstimatorVerb<ValueEstimate>
{
    private readonly Option<bool> pathwise;

    public ValueCommand()
        : base(
            "value",
            "Estimate the value function and its gradient at a table of points, with their standard errors.",
            "value checkpoints/example --at points.csv"
        )
    {
        pathwise = AddOption<bool>(
            "--pathwise",
            null,
            "Differentiate each path instead of using the Bismut–Elworthy–Li formula. Needs continuous costs."
        );
    }

    protected override EstimatorOptions Configure(Session session, EstimatorOptions options) =>
        options with
        {
            Pathwise = session.Get(pathwise),
        };

    protected override Estimator Of(Bridge bridge) => bridge.Values;

    protected override Estimator Of(Config config, ComputeOptions compute) =>
        config is { TerminalCost: null, RunningCost: null }
        && (config.ProtocolFormula ?? config.ProtocolTablePath) is not null
            ? throw UserText.Error(
                config.Path,
                "it has no 'terminal_cost'. Add one, a formula in q and p; write 0 to count the running cost alone."
            )
            : ProtocolSource.System(config, compute, withInitial: false).Values;

    protected override string[] Names(string[] state) =>
        [.. state.Select(name => "grad_" + name).Prepend("value").SelectMany(name => new[] { name, name + "_error" })];

    protected override double[] Cells(ValueEstimate estimate) =>
        [.. estimate.Gradient.Prepend(estimate.Value).SelectMany(part => new[] { part.Value, part.StandardError })];
}
