"""The suite's problems: examples of the gallery, each at the parameters that bring out one difficulty.

A problem never changes within a version, and tests/tools/test_suite.py pins its bits. So the generators used here take
no random numbers and call no BLAS.
"""

VERSION = 1

# By family, from easy to brutal: the name, the difficulty, and the example with its parameters.
TABLES = {
    "chain": """
        walk                none              birth-death,up=0.5
        urn                 periodicity       ehrenfest
        ruin-fair           reducibility      ruin
        ruin-one-end        structural zeros  ruin,ends=1
        tandem              structural zeros  tandem
        walk-slow           near-zero drift   birth-death,n=40,up=0.999
        tandem-100          size              tandem,capacity=9,first=1,second=1
        courtois-apart      reducibility      courtois,coupling=0
        courtois            weak coupling     courtois
        components-1e-6     stiffness         components
        wells-1e-6          weak coupling     double-well
        walk-1e-9           tiny entry        birth-death,up=1e-3
        courtois-1e-10      weak coupling     courtois,coupling=1e-7
        components-1e-12    stiffness         components,slower=1e-6
        ruin-biased         reducibility      ruin,n=12,up=0.01
        urn-64              tiny entry        ehrenfest,balls=64
        walk-1e-24          tiny entry        birth-death
        wells-1e-16         weak coupling     double-well,depth=4,climb=1e-4
        courtois-1e-17      weak coupling     courtois,coupling=1e-14
        components-1e-18    stiffness         components,count=4,slower=1e-6
        walk-1e-290         tiny entry        birth-death,n=30,up=1e-10
    """,
    "fluid": """
        groups              none              weakly-connected,coupling=1,fall=2
        sources-3           none              on-off,sources=3,on=0.5,capacity=1.5
        overload            none              weakly-connected,coupling=1,fall=0.5
        sources-zero-rate   structural zeros  on-off,sources=6,on=0.25,capacity=2
        sources-30          size              on-off
        drift-1e-3          near-zero drift   weakly-connected,coupling=1
        groups-1e-4         weak coupling     weakly-connected,coupling=1e-4,fall=2
        cascade             tiny entry        cascade
        cascade-1e3         stiffness         cascade,kappa=1e3
        weakly-connected    weak coupling     weakly-connected
        sources-48          tiny entry        on-off,sources=48,on=1,capacity=26.5
        cascade-1e6         stiffness         cascade,kappa=1e6
        drift-1e-8          near-zero drift   weakly-connected,coupling=1,fall=1.00000001
        groups-1e-14        weak coupling     weakly-connected,coupling=1e-14,fall=2
        cascade-1e12        stiffness         cascade,kappa=1e12
        drift-zero          near-zero drift   weakly-connected,coupling=1,fall=1
    """,
    "qbd": """
        mm1                 none              mm1
        phases              none              slotted
        overload            none              slotted,load=2
        erlang-4            structural zeros  mph1,phases=4
        ageing              reducibility      slotted,back=0
        rotating            periodicity       slotted,forward=1,back=0,around=1
        erlang-24           size              mph1,phases=24
        drift-1e-4          near-zero drift   slotted,load=0.9999
        phases-1e-6         weak coupling     slotted,forward=1e-6,back=1e-6
        speeds-1e-8         stiffness         slotted,slower=1e-4
        drift-1e-8          near-zero drift   slotted,load=0.99999999
        rare-1e-20          tiny entry        slotted,phases=2,forward=1e-20
        gu-wang-li          tiny entry        gu-wang-li
        phases-1e-14        weak coupling     slotted,forward=1e-14,back=1e-14
        drift-zero          near-zero drift   mm1,arrival=2
    """,
    "mg1": """
        batches             none              batch-arrivals
        synthetic           none              mg1-synthetic,n=5,delta=0.5
        overload            none              batch-arrivals,load=1.5
        ageing              reducibility      batch-arrivals,back=0
        rotating            periodicity       batch-arrivals,forward=1,back=0,around=1
        batches-16          size              batch-arrivals,batch=16
        synthetic-20        size              mg1-synthetic,n=20,delta=0.25
        drift-1e-2          near-zero drift   mg1-synthetic,n=5
        phases-1e-6         weak coupling     batch-arrivals,forward=1e-6,back=1e-6
        speeds-1e-8         stiffness         batch-arrivals,slower=1e-4
        rare-1e-20          tiny entry        batch-arrivals,forward=1e-10
        batches-drift-1e-6  near-zero drift   batch-arrivals,load=0.999999
        drift-1e-8          near-zero drift   mg1-synthetic,n=5,delta=1e-8
        drift-zero          near-zero drift   mg1-synthetic,n=5,delta=0
    """,
    "gm1": """
        batches             none              batch-service
        overload            none              batch-service,load=1.5
        ageing              reducibility      batch-service,back=0
        rotating            periodicity       batch-service,forward=1,back=0,around=1
        batches-16          size              batch-service,batch=16
        phases-12           size              batch-service,phases=12
        drift-1e-2          near-zero drift   batch-service,load=0.99
        phases-1e-6         weak coupling     batch-service,forward=1e-6,back=1e-6
        speeds-1e-8         stiffness         batch-service,slower=1e-4
        rare-1e-20          tiny entry        batch-service,forward=1e-10
        drift-1e-8          near-zero drift   batch-service,load=0.99999999
    """,
    "mmbm": """
        groups              none              np15,coupling=1,fall=2
        one-still           structural zeros  np15s,coupling=1,fall=2
        drift-1e-3          near-zero drift   np15,coupling=1
        groups-1e-4         weak coupling     np15,coupling=1e-4,fall=2
        variance-1e-4       stiffness         np15,coupling=1,fall=2,variance=1e-4
        np15                weak coupling     np15
        np15s               weak coupling     np15s
        variance-1e8        stiffness         np15,coupling=1,fall=2,variance=1e8
        drift-1e-8          near-zero drift   np15,coupling=1,fall=1.00000001
        variance-1e-10      stiffness         np15,coupling=1,fall=2,variance=1e-10
        groups-1e-14        weak coupling     np15,coupling=1e-14,fall=2
    """,
    "mare": """
        circulant           none              circulant
        transport           none              transport,n=4,bits=30
        transport-16        size              transport,bits=30
        circulant-stiff     stiffness         circulant,scale=1e6
        transport-stiff     stiffness         transport,n=4,alpha=0.999999,bits=30
        drift-1e-3          near-zero drift   circulant,scale=1.0009765625
        transport-critical  near-zero drift   transport,n=8,c=0.999999,alpha=1e-8,bits=30
        circulant-24        size              circulant,n=24,scale=16
        drift-1e-9          near-zero drift   circulant,scale=1.000000000931322574615478515625
        circulant-1e-57     tiny entry        circulant,n=8,link=0.00000000186264514923095703125
        drift-zero          near-zero drift   circulant,scale=1
    """,
    "phase": """
        exponential         none              stages,n=1
        distinct            none              stages,ratio=2
        erlang              equal rates       stages
        erlang-30           size              stages,n=30,time=30
        nearly-erlang       equal rates       stages,ratio=1.00000001
        rates-1e6           stiffness         stages,ratio=1e3
        early               tiny entry        stages,n=5,time=1e-4
        late                tiny entry        stages,time=200
        repairs             weak coupling     stages,n=4,back=1024,time=1e9
        rates-1e-12         stiffness         stages,ratio=1e-6,time=1e12
    """,
    "linear": """
        diffusion           none              convection
        downstream          none              convection,down=3
        triangular          reducibility      convection,up=0
        diffusion-60        size              convection,n=60
        leak-1e12           stiffness         convection,up=3,down=5,leak=1099511627776
        against-the-flow    tiny entry        convection,n=12,up=0.0009765625,down=3,source=last
        leak-1e-6           weak coupling     convection,up=3,down=5,leak=0.00000095367431640625
        leak-1e-12          weak coupling     convection,up=3,down=5,leak=9.094947017729282e-13
        upstream-16         stiffness         convection,n=16,up=11,down=3
        upstream-40         stiffness         convection,n=40,up=11,down=3
    """,
    "servers": """
        desk                none              erlang-c
        one-server          none              erlang-c,servers=1
        agents-20           size              erlang-c,servers=20
        rates-1e-9          stiffness         erlang-c,servers=20,service=1e-9
        load-1e-8           near-zero drift   erlang-c,servers=8,load=0.99999999
        idle                tiny entry        erlang-c,servers=20,load=0.01
        agents-200          size              erlang-c,servers=200,load=0.9
        idle-150            tiny entry        erlang-c,servers=150,load=0.02
        agents-1000         size              erlang-c,servers=1000,load=0.98
        load-one            near-zero drift   erlang-c,load=1
        overload            none              erlang-c,load=1.5
    """,
}
