using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>An energy in coordinates z that are centred on its wells, and scaled alike along all axes.</summary>
/// <param name="Energy">βU, of the user's position.</param>
/// <param name="Centre">The user's position at z = 0.</param>
/// <param name="Scale">The user's length of one unit of z.</param>
/// <param name="Level">The energy that counts as 0.</param>
internal sealed record ScaledEnergy(Func<Expr, Expr> Energy, double[] Centre, double Scale, double Level)
{
    /// <summary>Whether it must be worked out in float64.</summary>
    public bool InDouble { get; init; }

    public int Dimension => Centre.Length;

    /// <summary>log ∫exp(−βU) dq less log ∫exp(−<see cref="Exact"/>) dz.</summary>
    public double LogMassOffset => (Dimension * Math.Log(Scale)) - Level;

    /// <summary>Reads what <see cref="Pack"/> wrote.</summary>
    public static ScaledEnergy Unpack(NumberReader numbers, Func<Expr, Expr> energy, int dimension) =>
        new(energy, numbers.Next(dimension), Scale: numbers.Next(), Level: numbers.Next())
        {
            InDouble = numbers.Next() != 0,
        };

    public double[] Pack() => [.. Centre, Scale, Level, InDouble ? 1 : 0];

    /// <summary>The energy at z, for float64.</summary>
    public Expr Exact(Expr z) => Energy(Expr.Vector(Centre) + (Scale * z)) - Level;

    /// <summary>The energy at z, for any precision.</summary>
    public Func<Expr, Expr> Safe() => SafeEnergy.Of(Exact, Dimension, InDouble);

    public Tensor FromUser(Tensor rows) => (rows - Centre.ToTensor()) / Scale;

    public Tensor ToUser(Tensor rows) => rows.to(float64, CPU, copy: true).mul_(Scale).add_(Centre.ToTensor());
}
