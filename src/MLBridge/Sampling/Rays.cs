using MLBridge.Platform;

namespace MLBridge.Sampling;

/// <summary>The directions and distances at which a <see cref="ModeSearch"/> looks, and sums of vectors.</summary>
internal static class Rays
{
    /// <summary>Only the first few axes get rays, so that their number does not grow with the dimension.</summary>
    private const int MostAxes = 8;

    private const int ObliqueRays = 16;

    /// <summary>Radii run from 10^−Decades to 10^Decades, which holds SI lengths from nuclei to galaxies.</summary>
    private const int Decades = 30;

    /// <summary>
    /// 0, and then distances spaced by a constant factor. A line has two rays only, so it affords more.
    /// </summary>
    public static double[] Radii(int dimension)
    {
        int perDecade = dimension == 1 ? 12 : 4;
        IEnumerable<int> steps = Enumerable.Range(-Decades * perDecade, (2 * Decades * perDecade) + 1);
        return [0, .. steps.Select(step => Math.Pow(10, (double)step / perDecade))];
    }

    /// <summary>The diagonal, some axes and some fixed oblique directions, and the opposite of each.</summary>
    public static double[][] Directions(int dimension)
    {
        double[] Oblique(int ray) =>
            Unit([.. Enumerable.Range(0, dimension).Select(i => Seeds.Uniform((ulong)ray, i) - 0.5)]);

        List<double[]> half = [Unit([.. Enumerable.Repeat(1.0, dimension)])];
        if (dimension > 1)
        {
            half.AddRange(Enumerable.Range(0, Math.Min(dimension, MostAxes)).Select(axis => Axis(axis, dimension)));
            half.AddRange(Enumerable.Range(0, ObliqueRays).Select(Oblique));
        }

        return [.. half, .. half.Select(Opposite)];
    }

    /// <summary>Whether a point lies well inside the rays. A descent beyond is taken never to stop.</summary>
    public static bool IsWithinReach(double[] point) => point.Max(Math.Abs) < Math.Pow(10, Decades - 2);

    public static double[] Axis(int axis, int dimension)
    {
        var direction = new double[dimension];
        direction[axis] = 1;
        return direction;
    }

    /// <summary>The axes, by the size of a vector's components.</summary>
    public static IEnumerable<int> LargestFirst(double[] vector) =>
        Enumerable.Range(0, vector.Length).OrderByDescending(axis => Math.Abs(vector[axis]));

    public static double[] Opposite(double[] ray) => Array.ConvertAll(ray, x => -x);

    /// <summary>The direction of a vector, found without overflow; zeros if it has none.</summary>
    public static double[] Unit(double[] vector)
    {
        double largest = vector.Max(Math.Abs);
        double[] scaled = Array.ConvertAll(vector, x => x / largest);
        double length = Math.Sqrt(scaled.Sum(x => x * x));
        return Array.ConvertAll(scaled, x => double.IsFinite(length) ? x / length : 0);
    }

    public static double[] Along(double[] origin, double[] ray, double distance)
    {
        double[] point = [.. origin];
        Add(point, ray, distance);
        return point;
    }

    /// <summary>Adds a multiple of a vector in place.</summary>
    public static void Add(double[] sum, double[] vector, double factor)
    {
        for (int i = 0; i < sum.Length; i++)
        {
            sum[i] += factor * vector[i];
        }
    }

    public static double Dot(double[] a, double[] b)
    {
        double sum = 0;
        for (int i = 0; i < a.Length; i++)
        {
            sum += a[i] * b[i];
        }

        return sum;
    }

    /// <summary>The componentwise product.</summary>
    public static double[] Times(double[] a, double[] b)
    {
        double[] product = [.. a];
        for (int i = 0; i < a.Length; i++)
        {
            product[i] *= b[i];
        }

        return product;
    }

    /// <summary>The componentwise quotient.</summary>
    public static double[] Over(double[] a, double[] b)
    {
        double[] quotient = [.. a];
        for (int i = 0; i < a.Length; i++)
        {
            quotient[i] /= b[i];
        }

        return quotient;
    }
}
