using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Rough remainders r = λ − E of the centred multipliers at both ends of a line, each up to a constant, from a
/// <see cref="SampleCoupling"/> of a few draws. Its tensors belong to the caller's dispose scope.
/// </summary>
internal sealed class RoughRemainders
{
    /// <summary>The draws of each end. The coupling has the square of these as its entries.</summary>
    private const int CoupledDraws = 256;

    private readonly DiffusedDraws starts;
    private readonly DiffusedDraws ends;
    private readonly SampleCoupling coupling;

    public RoughRemainders(Setting setting, ulong seed)
    {
        double variance = setting.Units.Variance;
        starts = new DiffusedDraws(
            setting.Initial,
            setting.Final,
            variance,
            CoupledDraws,
            Seeds.Derive(seed, "starts")
        );
        ends = new DiffusedDraws(setting.Final, setting.Initial, variance, CoupledDraws, Seeds.Derive(seed, "ends"));
        Tensor finalPositions = ends.Starts + (setting.Final.Mean[0] - setting.Initial.Mean[0]);
        coupling = new SampleCoupling(starts.Starts, starts.Masses, finalPositions, ends.Masses, variance);
    }

    public double[] AtFinal(double[] positions) => starts.Remainder(positions, coupling.StartRemainder);

    /// <summary>That of the reversed process.</summary>
    public double[] AtInitial(double[] positions) => ends.Remainder(positions, coupling.EndRemainder);
}
