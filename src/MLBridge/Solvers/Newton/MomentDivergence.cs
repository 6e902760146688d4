using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The divergence of the density reached from the final end, as a function of the features' means c.</summary>
/// <param name="Value">The divergence.</param>
/// <param name="Slope">Its gradient η: the log ratio of the two densities is η·ψ plus a constant.</param>
/// <param name="Covariance">The features' covariance under the density reached: the inverse of the Hessian.</param>
internal sealed record MomentDivergence(double Value, Tensor Slope, Tensor Covariance)
{
    /// <summary>Newton's method converges quadratically, so one step from this decrement is enough.</summary>
    private const double LastDecrement = 0.01;

    /// <summary>These end the search where the points cannot give the means at all.</summary>
    private const int MostNewtonSteps = 30;
    private const double ShortestStep = 1e-6;

    /// <summary>Between Gaussians, in closed form. It is infinite if the means are no Gaussian's.</summary>
    public static MomentDivergence OfGaussian(PhaseMultiplier multiplier, Tensor means)
    {
        // Each feature is ½ xᵀQx + b·x and a constant, and the final end is the standard normal in x.
        int count = multiplier.Quadratics;
        int width = count - multiplier.Pairs.Length;
        Tensor q = QuadraticForms(multiplier, width);
        Tensor b = eye(count, width, float64);
        Tensor identity = eye(width, dtype: float64);

        Tensor mean = means.narrow(0, 0, width);
        Tensor secondMoments = identity + means.matmul(q.flatten(1)).view(width, width);
        Tensor covariance = secondMoments - outer(mean, mean);
        (Tensor root, Tensor failure) = linalg.cholesky_ex(covariance);
        if (failure.ToNumber() != 0 || !double.IsFinite(means.sum().ToNumber()))
        {
            return new MomentDivergence(double.PositiveInfinity, means, eye(count, dtype: float64));
        }

        double value = ((secondMoments.trace().ToNumber() - width) / 2) - root.diagonal().log().sum().ToNumber();
        Tensor precision = root.cholesky_inverse();
        Tensor slope = b.matmul(precision.matmul(mean)) + (q.flatten(1).matmul((identity - precision).flatten()) / 2);

        // By Isserlis' theorem, two features have the covariance ½ tr(QΣQ′Σ) + (Qm + b)ᵀΣ(Q′m + b′).
        Tensor products = q.matmul(covariance);
        Tensor traces = products.flatten(1).matmul(products.transpose(1, 2).flatten(1).t());
        Tensor gradients = q.matmul(mean) + b;
        return new MomentDivergence(value, slope, (traces / 2) + gradients.matmul(covariance).matmul(gradients.t()));
    }

    /// <summary>
    /// That of the nearest density with these means, which is an exponential tilt of the final end. It is the dual
    /// max η·c − log E e^(η·ψ) − ½ ηᵀRη, by Newton's method over weighted points that stand for that end.
    /// </summary>
    /// <param name="means">c, less the features' means under the final end.</param>
    /// <param name="features">ψ at each point.</param>
    /// <param name="logWeights">The points' weights, up to a factor.</param>
    /// <param name="ridge">R, which keeps η finite along features that the points cannot tell apart.</param>
    /// <param name="guess">Where to start.</param>
    public static MomentDivergence OfTilt(Tensor means, Tensor features, Tensor logWeights, Tensor ridge, Tensor guess)
    {
        // Centring by the points' own mean cancels their sampling error where the tilt is small.
        Tensor centred = features - logWeights.softmax(0).matmul(features);
        Tensor logMasses = logWeights.log_softmax(0);
        Tensor Tilted(Tensor eta) => logMasses + centred.matmul(eta);
        double Dual(Tensor eta) => (eta.dot(means - (ridge.matmul(eta) / 2)) - Tilted(eta).logsumexp(0)).ToNumber();

        Tensor slope = Dual(guess) > 0 ? guess : zeros_like(guess);
        Tensor covariance = ridge;
        for (int iteration = 0; iteration < MostNewtonSteps; iteration++)
        {
            using var scope = NewDisposeScope();
            Tensor masses = Tilted(slope).softmax(0);
            Tensor mean = masses.matmul(centred);
            Tensor deviations = ((centred - mean) * masses.sqrt().unsqueeze(1)).to(float32);
            covariance = (deviations.t().matmul(deviations).to(float64) + ridge).MoveToOuterDisposeScope();

            Tensor gradient = means - mean - ridge.matmul(slope);
            Tensor step = linalg.solve(covariance, gradient);
            slope = Ascend(Dual, slope, step).MoveToOuterDisposeScope();
            if (gradient.dot(step).ToNumber() < LastDecrement)
            {
                break;
            }
        }

        return new MomentDivergence(Dual(slope), slope, covariance);
    }

    /// <summary>Takes a step, halved until the function does not fall.</summary>
    private static Tensor Ascend(Func<Tensor, double> function, Tensor from, Tensor step)
    {
        double before = function(from);
        double length = 1;
        while (length > ShortestStep && !(function(from + (length * step)) >= before))
        {
            length /= 2;
        }

        return from + (length * step);
    }

    /// <summary>Q for each polynomial feature, as [features, width, width]. The linear ones come first.</summary>
    private static Tensor QuadraticForms(PhaseMultiplier multiplier, int width)
    {
        var forms = new double[multiplier.Quadratics * width * width];
        for (int pair = 0; pair < multiplier.Pairs.Length; pair++)
        {
            (int i, int j) = multiplier.Pairs[pair];
            int offset = (width + pair) * width * width;
            double entry = i == j ? Math.Sqrt(2) : 1;
            forms[offset + (i * width) + j] = entry;
            forms[offset + (j * width) + i] = entry;
        }

        return forms.ToTensor(multiplier.Quadratics, width, width);
    }
}
