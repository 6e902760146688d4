using System.CommandLine;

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

    protected override Estimator Of(BridgeConfig config, ComputeOverrides compute) =>
        (times, states, options) => config.Values(times, states, options, compute);

    protected override string[] Names(string[] state) =>
        [.. state.Select(name => "grad_" + name).Prepend("value").SelectMany(name => new[] { name, name + "_error" })];

    protected override double[] Cells(ValueEstimate estimate) =>
        [.. estimate.Gradient.Prepend(estimate.Value).SelectMany(part => new[] { part.Value, part.StandardError })];
}
