using MLBridge.Sampling;

namespace MLBridge.References;

/// <summary>
/// Solves y′ = f(y) with the first half of the components given at both ends of a mesh, by Newton's method on the
/// fourth-order Hermite–Simpson equations. Unlike shooting, it is not troubled by modes that grow quickly.
/// </summary>
internal sealed class Collocation(Func<double[], double[]> flow, double[] mesh)
{
    /// <summary>Newton's method converges in a few iterations or not at all.</summary>
    private const int MostIterations = 20;

    /// <summary>The first steps may grow before the method takes hold.</summary>
    private const int FreeIterations = 6;

    /// <summary>The relative size of the last step.</summary>
    private const double Tolerance = 1e-8;

    /// <summary>
    /// Derivatives are differences over this share of a value, or of the floor if the value is near 0.
    /// </summary>
    private const double RelativeNudge = 1e-7;
    private const double NudgeFloor = 1e-2;

    /// <summary>The solution at the nodes, or null if Newton's method does not reach it from the guess.</summary>
    public double[][]? Solve(double[][] guess, double[] first, double[] last)
    {
        double[][] y = Array.ConvertAll(guess, node => (double[])node.Clone());
        double previousSize = double.PositiveInfinity;
        for (int iteration = 0; iteration < MostIterations; iteration++)
        {
            double size = Subtract(y, NewtonStep(y, first, last));
            if (size < Tolerance)
            {
                return y;
            }

            bool shrinks = size < previousSize;
            if (!shrinks && iteration >= FreeIterations)
            {
                break;
            }

            previousSize = size;
        }

        return null;
    }

    /// <summary>A solution between its nodes, by the cubic that the method itself assumes.</summary>
    public double[] Interpolate(double[][] y, double time)
    {
        int n = Sorted.IntervalOf(mesh, time);
        double span = mesh[n + 1] - mesh[n];
        return Cubic(y[n], y[n + 1], flow(y[n]), flow(y[n + 1]), span, (time - mesh[n]) / span);
    }

    /// <summary>Takes a step off the solution, and gives its largest size relative to a component's scale.</summary>
    private static double Subtract(double[][] y, double[] step)
    {
        int width = y[0].Length;
        double size = 0;
        for (int i = 0; i < width; i++)
        {
            double scale = 1 + y.Max(node => Math.Abs(node[i]));
            for (int n = 0; n < y.Length; n++)
            {
                double change = step[(n * width) + i];
                y[n][i] -= change;
                size = Math.Max(size, Math.Abs(change) / scale);
            }
        }

        return size;
    }

    /// <summary>Hermite's cubic from a to b, at the share r of the span.</summary>
    private static double[] Cubic(double[] a, double[] b, double[] slopeA, double[] slopeB, double span, double r)
    {
        var result = new double[a.Length];
        for (int i = 0; i < a.Length; i++)
        {
            result[i] =
                a[i]
                + (r * r * (3 - (2 * r)) * (b[i] - a[i]))
                + (span * r * (1 - r) * (((1 - r) * slopeA[i]) - (r * slopeB[i])));
        }

        return result;
    }

    /// <summary>By how much the change from a to b differs from Simpson's integral of the flow.</summary>
    private double[] Defect(double[] a, double[] b, double span)
    {
        double[] slopeA = flow(a);
        double[] slopeB = flow(b);
        double[] slopeMiddle = flow(Cubic(a, b, slopeA, slopeB, span, 0.5));
        var defect = new double[a.Length];
        for (int i = 0; i < a.Length; i++)
        {
            defect[i] = b[i] - a[i] - (span / 6 * (slopeA[i] + (4 * slopeMiddle[i]) + slopeB[i]));
        }

        return defect;
    }

    /// <summary>
    /// The equations are the conditions at the start, the defects of each interval, and those at the end.
    /// </summary>
    private double[] NewtonStep(double[][] y, double[] first, double[] last)
    {
        int width = y[0].Length;
        int given = width / 2;
        int count = y.Length * width;
        var system = new BandedSystem(count, reach: width + given - 1);
        for (int i = 0; i < given; i++)
        {
            system[i, i] = 1;
            system.RightSide[i] = y[0][i] - first[i];

            int row = count - given + i;
            system[row, count - width + i] = 1;
            system.RightSide[row] = y[^1][i] - last[i];
        }

        for (int n = 0; n < y.Length - 1; n++)
        {
            AddInterval(system, y, n);
        }

        return system.Solve();
    }

    /// <summary>Enters the defects between nodes n and n + 1, and their derivatives by the values at both.</summary>
    private void AddInterval(BandedSystem system, double[][] y, int n)
    {
        int width = y[0].Length;
        int firstColumn = n * width;
        int firstRow = firstColumn + (width / 2);
        double span = mesh[n + 1] - mesh[n];
        double[] defect = Defect(y[n], y[n + 1], span);
        defect.CopyTo(system.RightSide, firstRow);
        for (int j = 0; j < 2 * width; j++)
        {
            ref double unknown = ref y[n + (j / width)][j % width];
            double original = unknown;
            double nudge = RelativeNudge * (Math.Abs(original) + NudgeFloor);
            unknown += nudge;
            double[] nudged = Defect(y[n], y[n + 1], span);
            unknown = original;
            for (int i = 0; i < width; i++)
            {
                system[firstRow + i, firstColumn + j] = (nudged[i] - defect[i]) / nudge;
            }
        }
    }
}
