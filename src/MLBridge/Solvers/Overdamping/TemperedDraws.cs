using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Points from a power of an end's density, so that a multiplier is fitted in the tails too.</summary>
internal static class TemperedDraws
{
    /// <summary>At this power a Gaussian is twice as wide.</summary>
    public const double Power = 0.25;

    /// <summary>
    /// Fits weigh points by this power of the density: between the bulk, which counts, and the tails.
    /// </summary>
    public const double FitPower = 0.5;

    /// <summary>Stands in for an infinite energy, and is low enough for its exponential not to underflow.</summary>
    private const double HighestEnergy = 500;

    public static Tensor Finite(Tensor energies) => energies.nan_to_num(HighestEnergy, HighestEnergy);

    /// <summary>Weights that add up to 1, and make such points stand for another power of the density.</summary>
    public static Tensor Masses(Tensor energies, double power = 1) =>
        ((Power - power) * Finite(energies)).clamp_min(-HighestEnergy).softmax(0);
}
