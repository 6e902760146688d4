namespace MLBridge.Sampling;

/// <summary>The inverse Hessian of limited-memory BFGS: the latest steps, with the changes of the gradient.</summary>
/// <param name="scaled">Multiplies by the inverse Hessian, roughly and up to a common factor.</param>
/// <param name="capacity">The most steps to keep.</param>
internal sealed class LbfgsMemory(Func<double[], double[]> scaled, int capacity = int.MaxValue)
{
    private readonly List<(double[] Step, double[] Change, double Product)> history = [];

    public bool IsEmpty => history is [];

    public void Remember(double[] step, double[] change)
    {
        double product = Rays.Dot(step, change);
        if (!(product > 0) || !double.IsFinite(product))
        {
            return;
        }

        history.Add((step, change, product));
        if (history.Count > capacity)
        {
            history.RemoveAt(0);
        }
    }

    /// <summary>The two-loop recursion.</summary>
    public double[] NewtonStep(double[] gradient)
    {
        double[] step = Rays.Opposite(gradient);
        var weights = new double[history.Count];
        for (int k = history.Count - 1; k >= 0; k--)
        {
            weights[k] = Rays.Dot(history[k].Step, step) / history[k].Product;
            Rays.Add(step, history[k].Change, -weights[k]);
        }

        double size = history is [.., var last] ? last.Product / Rays.Dot(last.Change, scaled(last.Change)) : 1;
        step = Array.ConvertAll(scaled(step), x => size * x);
        for (int k = 0; k < history.Count; k++)
        {
            Rays.Add(step, history[k].Step, weights[k] - (Rays.Dot(history[k].Change, step) / history[k].Product));
        }

        return step;
    }
}
