using MLBridge.Controls;

namespace MLBridge.Solvers;

/// <summary>
/// Places the knots of a <see cref="SplineMultiplier"/>. It halves the piece whose parabola misplaces the most mass,
/// until little is misplaced in all. So knots crowd at walls and edges, and a Gaussian stretch takes few.
/// </summary>
/// <param name="energy">The final end.</param>
/// <param name="remainder">A rough λ − E.</param>
/// <param name="variance">σ².</param>
internal sealed class KnotPlacement(LineEnergy energy, Func<double[], double[]> remainder, double variance)
{
    /// <summary>The knots reach this many kT above the least energy, which leaves out about 1e-8 of the mass.</summary>
    private const double Depth = 18;

    /// <summary>The first pieces hold equal numbers of tempered draws, so that no well lies unseen in one.</summary>
    private const int FirstPieces = 8;

    /// <summary>Each piece is paid for in every force. These follow some twenty wells.</summary>
    private const int MostPieces = 254;

    /// <summary>The L1 error that the pieces may leave, as a share of the tolerance.</summary>
    private const double ToleranceShare = 0.2;

    /// <summary>A piece is compared with λ at the ends of this many equal parts.</summary>
    private const int Parts = 16;

    public double[] Place(double tolerance)
    {
        (double low, double high) = energy.Range(Depth);
        IEnumerable<double> inner = energy
            .Scouts.Chunk(energy.Scouts.Length / FirstPieces)
            .Skip(1)
            .Select(chunk => chunk[0])
            .Where(knot => knot > low && knot < high);
        double[] first = [low, .. inner.Distinct(), high];
        List<Piece> pieces = [.. first.Zip(first[1..], Assess)];
        while (pieces.Count < MostPieces && pieces.Sum(piece => piece.Error) > ToleranceShare * tolerance)
        {
            Piece worst = pieces.MaxBy(piece => piece.Error)!;
            double middle = (worst.Low + worst.High) / 2;
            pieces.Remove(worst);
            pieces.Add(Assess(worst.Low, middle));
            pieces.Add(Assess(middle, worst.High));
        }

        return [.. pieces.Select(piece => piece.Low).Order(), high];
    }

    private Piece Assess(double low, double high)
    {
        double width = high - low;
        double[] positions = [.. Enumerable.Range(0, Parts + 1).Select(i => double.Lerp(low, high, (double)i / Parts))];
        double[] energies = energy.At(positions);
        double[] lambda = [.. energies.Zip(remainder(positions), (e, r) => e + r)];
        var parabola = Parabola.Through(lambda[0], lambda[Parts / 2], lambda[Parts], width, variance);

        double DensityError(int i)
        {
            double excess = parabola.At(positions[i] - positions[Parts / 2]) - lambda[i];
            return Math.Abs(Math.Exp(-energies[i] - excess) - Math.Exp(-energies[i]));
        }

        return new Piece(low, high, width / Parts * Enumerable.Range(0, Parts).Sum(DensityError));
    }

    private sealed record Piece(double Low, double High, double Error);
}
