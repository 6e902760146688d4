using MLBridge.Platform;

namespace MLBridge.Tests.Platform;

/// <summary>The environments that launchers make.</summary>
public class LauncherTests
{
    private const string Step = "SLURM_JOB_ID=71 SLURM_STEP_ID=3 SLURM_PROCID=2 SLURM_STEP_NUM_TASKS=4 ";
    private const string Pmix = "PMIX_RANK=2 PMIX_NAMESPACE=slurm.pmix.71.3 ";
    private const string Pmi2 = "PMI_RANK=2 PMI_SIZE=4 PMI_JOBID=71.3 PMI_FD=9 ";
    private const string LaterJob = "SLURM_JOB_ID=72 SLURM_STEP_ID=3 SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4 ";

    [Theory]
    [InlineData("")]
    [InlineData("OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=1 SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4")]
    [InlineData("SLURM_PROCID=0 SLURM_NTASKS=16")]
    [InlineData("PMI_RANK=x PMI_SIZE=2")]
    [InlineData("PMI_RANK=0 PMI_SIZE=2 PMI_FD=8")]
    [InlineData("OMPI_COMM_WORLD_RANK=2 OMPI_COMM_WORLD_SIZE=4 MLBRIDGE_MPI=0")]
    [InlineData(Step + Pmix + "MLBRIDGE_MPI=0")]
    [InlineData(Step)]
    [InlineData(LaterJob + Pmix)]
    [InlineData(LaterJob + Pmi2)]
    public void OneProcessNeedsNoMpi(string variables) => Assert.Null(Launcher.Detect(Around(variables)));

    [Theory]
    [InlineData("OMPI_COMM_WORLD_RANK=2 OMPI_COMM_WORLD_SIZE=4 SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=2", "libmpi.so.40")]
    [InlineData("PMI_RANK=2 PMI_SIZE=4", "libmpich.so.12")]
    [InlineData("PMI_PORT=localhost:4000 PMI_ID=2 MPI_LOCALNRANKS=4", "libmpich.so.12")]
    [InlineData(LaterJob + "PMI_RANK=2 PMI_SIZE=4 MPI_LOCALNRANKS=2", "libmpich.so.12")]
    [InlineData(Step + Pmix, "libmpi.so.40")]
    [InlineData(Step + Pmi2, "libmpich.so.12")]
    [InlineData(Step + "MLBRIDGE_MPI=1", "libmpi.so.40")]
    [InlineData("PMI_RANK=2 PMI_SIZE=4 MLBRIDGE_MPI_LIBRARY=/opt/libmpi.so", "/opt/libmpi.so")]
    public void LaunchersAreToldApart(string variables, string library)
    {
        Launcher launcher = Launcher.Detect(Around(variables))!;
        Assert.Equal((2, 4, library), (launcher.Rank, launcher.Size, launcher.Libraries[0]));
    }

    [Fact]
    public void AnInteractiveShellIsAloneButTheTasksThatItStartsAreNot()
    {
        Launcher.Surroundings around = Around(Step + Pmix + "SLURM_PTY_PORT=4001");

        Assert.Null(Launcher.Detect(around with { HasTerminal = () => true }));
        Assert.NotNull(Launcher.Detect(around));
    }

    [Fact]
    public void TasksThatCannotTalkAreWarnedOf()
    {
        const string SecondTask = "SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2 ";

        Assert.Contains("--mpi=pmix", Launcher.UnconnectedTasks(Around(SecondTask)));
        Assert.Null(Launcher.UnconnectedTasks(Around(SecondTask + "MLBRIDGE_MPI=0")));
        Assert.Null(Launcher.UnconnectedTasks(Around(LaterJob)));
    }

    [Fact]
    public void AMeaninglessSwitchIsRefused() =>
        Assert.Throws<InputException>(() => Launcher.Detect(Around("MLBRIDGE_MPI=maybe")));

    /// <summary>Descriptor 9 alone is open, and there is no terminal.</summary>
    private static Launcher.Surroundings Around(string variables)
    {
        Dictionary<string, string> environment = variables
            .Split(' ', StringSplitOptions.RemoveEmptyEntries)
            .Select(pair => pair.Split('='))
            .ToDictionary(pair => pair[0], pair => pair[1]);
        return new(environment.GetValueOrDefault)
        {
            IsInherited = descriptor => descriptor == 9,
            HasTerminal = () => false,
        };
    }
}
