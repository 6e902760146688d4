using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>A place on a line where a density has no bound, as Gamma(½) has at 0. Any time step blurs it.</summary>
/// <param name="Floor">The least energy that is worth following.</param>
internal sealed record Pole(double Floor)
{
    /// <summary>No time step resolves less than this share of the end's width.</summary>
    private const double Resolution = 1e-4;

    /// <summary>The strata of these many draws reach far nearer than that to a pole that holds any mass.</summary>
    private const int Draws = 4096;

    /// <summary>Null unless the end is a potential on a line, and has one.</summary>
    public static Pole? Of(Marginal end)
    {
        if (end is not { Energy: { } energy, Mean.Length: 1 })
        {
            return null;
        }

        using var scope = NewDisposeScope();
        return Among(end.Draw(Draws, seed: 0).ToDoubles(), energy);
    }

    /// <summary>The pole that some stratified draws of an energy show or null.</summary>
    public static Pole? Among(double[] draws, Func<Expr, Expr> energy)
    {
        var probe = new EnergyProbe(energy, dimension: 1);
        (double position, double least) = draws.Zip(probe.Energies(draws.Chunk(1))).MinBy(draw => draw.Second);
        double step = Resolution * draws.StandardDeviation();
        double floor =
            probe
                .Energies([
                    [position - step],
                    [position + step],
                ])
                .Min() - 1;
        return least < floor && double.IsFinite(floor) ? new Pole(floor) : null;
    }
}
