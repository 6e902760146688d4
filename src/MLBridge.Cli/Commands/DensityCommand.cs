using System.CommandLine;

namespace MLBridge.Cli;

internal sealed class DensityCommand : EstimatorVerb<Estimate>
{
    private readonly Option<Proposal?> proposal;

    public DensityCommand()
        : base(
            "density",
            "Estimate the density at a table of points, by Girsanov's formula, with its standard error.",
            "density checkpoints/example --at points.csv"
        )
    {
        proposal = AddOption<Proposal?>("--proposal", null, "How paths walk back from a point. Default: steered.");
    }

    protected override EstimatorOptions Configure(Session session, EstimatorOptions options) =>
        options with
        {
            Proposal = session.Get(proposal) ?? options.Proposal,
        };

    protected override Estimator Of(Bridge bridge) => bridge.Densities;

    protected override Estimator Of(BridgeConfig config, ComputeOverrides compute) =>
        (times, states, options) => config.Densities(times, states, options, compute);

    protected override string[] Names(string[] state) =>
        ["density", "density_error", "log_density", "log_density_error", "effective_paths"];

    protected override double[] Cells(Estimate estimate) =>
        [estimate.Value, estimate.StandardError, estimate.LogValue, estimate.RelativeError, estimate.EffectivePaths];
}
