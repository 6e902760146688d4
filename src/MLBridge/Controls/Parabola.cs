namespace MLBridge.Controls;

/// <summary>A piece of a <see cref="SplineMultiplier"/>, as a function of the offset from its anchor.</summary>
internal readonly record struct Parabola(double Value, double Slope, double Curvature)
{
    /// <summary>
    /// A curvature stays above this many times −1/σ², so that the free diffusion's kernel times e^(−λ) is a Gaussian.
    /// The true λ is more concave than that only on a barrier of the final energy.
    /// </summary>
    private const double MostConcave = 0.95;

    /// <summary>Anchored at the middle of an interval. It meets the value there unless it is too concave.</summary>
    /// <param name="left">The value at the interval's start.</param>
    /// <param name="middle">That at its middle.</param>
    /// <param name="right">That at its end.</param>
    /// <param name="width">The interval's length.</param>
    /// <param name="variance">σ².</param>
    public static Parabola Through(double left, double middle, double right, double width, double variance)
    {
        double chordMiddle = (left + right) / 2;
        double curvature = Math.Max(8 * (chordMiddle - middle) / (width * width), -MostConcave / variance);
        return new Parabola(chordMiddle - (curvature * width * width / 8), (right - left) / width, curvature);
    }

    public double At(double offset) => Value + (offset * (Slope + (Curvature * offset / 2)));

    public double SlopeAt(double offset) => Slope + (Curvature * offset);
}
